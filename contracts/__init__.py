"""Terms files, the calendar, customers, supply points and the contract's state machines."""
