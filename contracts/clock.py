"""The clock. Only the edges (commands, pages, tasks) read it; they pass the day down."""

from datetime import date, datetime
from zoneinfo import ZoneInfo

JAPAN = ZoneInfo("Asia/Tokyo")


def now_in_japan() -> datetime:
    return datetime.now(JAPAN)


def today_in_japan() -> date:
    return now_in_japan().date()
