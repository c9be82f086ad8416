from datetime import date
from typing import Any

from django.core.management import CommandParser
from django.utils.translation import gettext as _

from contracts.clock import today_in_japan
from notices.mail import waiting_mail
from office.cycle import request_cycle, summary
from office.management.base import YakkanCommand, day_argument
from office.tasks import complete_with_workers


class Command(YakkanCommand):
    help = "Runs the daily cycle: starts, renews and ends contracts, bills, reminds and sends mail."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument(
            "--date", dest="day", type=day_argument, help="default: today in Japan; never later"
        )

    def handle(self, *_args: Any, day: date | None, **_options: Any) -> None:
        today = today_in_japan()
        run = complete_with_workers(request_cycle(day=day or today, actor=self.actor, today=today))
        self.stdout.write(summary(run))
        if run.held:
            self.note(_("“yakkan export held” gives the reason for each held bill."))
        if waiting := waiting_mail().count():
            self.note(
                _("%(count)d mails could not be sent yet. They wait for the next try.") % {"count": waiting}
            )
