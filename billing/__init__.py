"""Readings, indices, bills, the ledger and what is owed."""
