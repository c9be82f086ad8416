from typing import Any

from django.core.management import CommandParser
from django.utils.translation import gettext as _

from billing.operations.closing import close_month, closed_until
from contracts.calendar import Month
from contracts.clock import today_in_japan
from office.files import cells
from office.management.base import YakkanCommand, argument
from office.month_end import still_open


class Command(YakkanCommand):
    help = "Closes the books up to a month. What is recorded later is booked in the first open month."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("month", metavar="YYYY-MM", type=argument(cells.month))

    def handle(self, *_args: Any, month: Month, **_options: Any) -> None:
        close_month(month=month, actor=self.actor, today=today_in_japan())
        for each in still_open(month):
            self.note(f"{each.label}: {each.count}" if each.count else each.label)
        self.stdout.write(_("The books are closed up to %(month)s.") % {"month": closed_until()})
