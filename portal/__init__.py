"""Customers' pages and the API."""
