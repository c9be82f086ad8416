"""A contract's life, from the application to its end."""
