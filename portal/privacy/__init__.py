"""Disclosing and erasing a customer's personal data."""
