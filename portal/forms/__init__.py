"""The forms of customers' pages."""
