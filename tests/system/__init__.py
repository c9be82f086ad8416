"""Running an installation: commands, the database, processes and their faults."""
