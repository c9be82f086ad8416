"""The event log, its seals, personal details, the database's guards and bulk writes."""
