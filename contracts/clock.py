"""The clock. Only the edges (commands, pages, tasks) read it; they pass the day down."""

from datetime import date, datetime, time
from zoneinfo import ZoneInfo

JAPAN = ZoneInfo("Asia/Tokyo")


def now_in_japan() -> datetime:
    return datetime.now(JAPAN)


def today_in_japan() -> date:
    return now_in_japan().date()


def moment_on(day: date) -> datetime:
    """Now, or noon for a day whose time nobody recorded."""
    now = now_in_japan()
    return now if now.date() == day else datetime.combine(day, time(12), JAPAN)


def day_of(moment: datetime) -> date:
    return moment.astimezone(JAPAN).date()
