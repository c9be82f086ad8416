"""Commands that need the portal as well as the office."""
