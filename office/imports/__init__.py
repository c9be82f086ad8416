"""Each kind of import, from rows to operations."""
