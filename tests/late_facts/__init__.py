"""Payments, debts, arrears and settlement."""
