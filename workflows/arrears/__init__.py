"""What follows when a customer does not pay: demands, warnings, stops and terminations."""
