"""Filters for the templates of staff and customers."""
