"""What follows from the recorded facts, and the one step that books it."""
