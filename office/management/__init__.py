"""The `yakkan` commands for operators, and what they share."""
