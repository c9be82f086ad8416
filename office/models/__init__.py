"""The tables of cycle runs, imported files and staff's work."""

from office.models.cycle import CycleChunk, CycleRun, MonthTotal, Pulse
from office.models.files import FilePart, Heading, ImportedFile
from office.models.staff import Approval, Assignment, Job, StoredForm, UsedToken

__all__ = [
    "Approval",
    "Assignment",
    "CycleChunk",
    "CycleRun",
    "FilePart",
    "Heading",
    "ImportedFile",
    "Job",
    "MonthTotal",
    "Pulse",
    "StoredForm",
    "UsedToken",
]
