"""What each letter and statement says."""
