"""The schema of a terms file, and the pure rules of dates that follow from it."""
