"""Playing a scenario file for `yakkan simulate`."""
