"""The form of each operation in the admin."""
