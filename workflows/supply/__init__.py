"""Starting, changing and ending supply."""
