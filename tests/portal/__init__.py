"""The pages for customers, and the API."""
