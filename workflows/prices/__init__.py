"""Changing prices and terms, and recording published figures."""
