"""Template filters of customers' pages."""
