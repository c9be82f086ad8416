"""The log, the seals and `verify`."""
