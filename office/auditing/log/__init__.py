"""The event log as people read it, and events about staff's access."""
