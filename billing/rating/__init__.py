"""The rules of money as pure functions: no database and no clock."""
