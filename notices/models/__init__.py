"""The tables of notices, deliveries, deadlines and tasks."""

from notices.models.notice import Curtailment, Delivery, KeptText, Kind, Notice, PrintBatch, Wording
from notices.models.work import Deadline, StaffTask

__all__ = [
    "Curtailment",
    "Deadline",
    "Delivery",
    "KeptText",
    "Kind",
    "Notice",
    "PrintBatch",
    "StaffTask",
    "Wording",
]
