"""Changing what customers pay."""
