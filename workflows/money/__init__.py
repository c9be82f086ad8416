"""Payments, debts, corrections, deposits and settlement."""
