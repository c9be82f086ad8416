"""Business actions that span contracts, billing and notices. It has no models."""
