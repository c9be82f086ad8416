"""The HTTP API for agents and other systems."""
