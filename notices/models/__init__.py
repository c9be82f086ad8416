"""The tables of notices, deliveries, deadlines and tasks."""

from notices.models.notice import (
    Curtailment,
    Delivery,
    Dictionary,
    KeptText,
    Kind,
    Notice,
    PrintBatch,
    ReturnedMail,
    Wording,
)
from notices.models.work import Deadline, StaffTask

__all__ = [
    "Curtailment",
    "Deadline",
    "Delivery",
    "Dictionary",
    "KeptText",
    "Kind",
    "Notice",
    "PrintBatch",
    "ReturnedMail",
    "StaffTask",
    "Wording",
]
