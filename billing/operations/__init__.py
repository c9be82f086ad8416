"""Business actions that need only contracts and billing."""
