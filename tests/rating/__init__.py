"""Working out a bill from the terms."""
