"""Business actions that touch only contracts and their parties."""
