"""Documents, their delivery, deadlines and staff's tasks."""
