"""What the tests share. Fixtures are in `tests/conftest.py`."""
