"""Paying by card. A request is committed before the provider is called, and no lock is held across a call."""
