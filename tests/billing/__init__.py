"""Readings, the daily cycle and the invoices that it issues."""
