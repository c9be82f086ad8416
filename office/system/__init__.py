"""Running an installation: its schema, server, backups and monitoring."""
