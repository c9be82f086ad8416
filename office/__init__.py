"""The staff's side: the admin, files in and out, auditing, the daily cycle and running the system."""

from office import _moved

_moved.install()
