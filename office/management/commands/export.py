import sys
from datetime import date
from typing import Any

from django.core.management import CommandParser
from django.db import transaction
from django.utils.translation import gettext as _

from billing.models import BankOrder
from billing.operations.bank_orders import file_of, group_for
from billing.zengin import writing
from contracts.calendar import Month
from contracts.clock import today_in_japan
from contracts.models import Retailer
from contracts.refusals import Refusal
from office.auditing.log.access import record_export
from office.exports import BY_DAYS, BY_MONTH, EXPORTS, aged
from office.files import cells
from office.files.writing import csv_lines, write_workbook
from office.journals import LAYOUTS, journal_file
from office.management.base import YakkanCommand, argument, day_argument
from workflows.money.debits import request_debits
from workflows.money.refunds import order_refunds

_ORDERS = {"debits": request_debits, "refunds": order_refunds}


class Command(YakkanCommand):
    help = "Writes CSV, or a Zengin file for the bank, to standard output."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("kind", choices=[*EXPORTS, *_ORDERS])
        parser.add_argument(
            "--month", type=argument(cells.month), help="journal, reconciliation: one month only"
        )
        parser.add_argument("--xlsx", action="store_true", help="a workbook in place of CSV")
        parser.add_argument(
            "--format", choices=LAYOUTS, help="journal: in 借方 and 貸方, or as a package imports it"
        )
        parser.add_argument(
            "--by-day", action="store_true", help="with --format: one voucher for each day and kind"
        )
        days = parser.add_argument_group("compliance and events")
        days.add_argument("--from", dest="first", type=day_argument, help="default: from the beginning")
        days.add_argument("--to", dest="last", type=day_argument, help="default: today")
        bank = parser.add_argument_group("debits and refunds")
        bank.add_argument("--date", dest="day", type=day_argument, help="the bank day; for aged, the day")
        bank.add_argument("--retailer", metavar="CODE", help="also for journal, reconciliation and aged")
        bank.add_argument("--again", action="store_true", help="write that day's open file once more")
        bank.add_argument("--line-end", choices=writing.LINE_ENDS, default="crlf")

    def handle(self, *_args: Any, kind: str, month: Month | None, day: date | None, **options: Any) -> None:
        given = {
            "--xlsx": options["xlsx"],
            "--month": month,
            "--from": options["first"],
            "--to": options["last"],
            "--date": day,
            "--retailer": options["retailer"],
            "--again": options["again"],
            "--format": options["format"],
            "--by-day": options["by_day"],
        }
        taken = (
            ["--date", "--retailer", "--again"]
            if kind in _ORDERS
            else ["--by-day" if options["format"] else "--xlsx"]
        )
        taken += ["--format"] * (kind == "journal") + ["--date", "--retailer"] * (kind == "aged")
        taken += ["--month", "--retailer"] * (kind in BY_MONTH) + ["--from", "--to"] * (kind in BY_DAYS)
        if stray := [flag for flag, value in given.items() if value and flag not in taken]:
            raise Refusal(_("This export takes no %(flag)s.") % {"flag": stray[0]})
        record_export(self.actor, kind)
        retailer = _retailers(options["retailer"])[0] if options["retailer"] else None
        if options["format"]:
            sys.stdout.buffer.writelines(
                journal_file(LAYOUTS[options["format"]], month, retailer, by_day=options["by_day"])
            )
        elif kind not in _ORDERS:
            rows = (
                BY_MONTH[kind](month, retailer)
                if kind in BY_MONTH
                else aged(day, retailer)
                if kind == "aged"
                else EXPORTS[kind]()
            )
            if kind in BY_DAYS:
                rows = BY_DAYS[kind](options["first"], options["last"])
            if options["xlsx"]:
                write_workbook(sys.stdout.buffer, rows)
            else:
                for line in csv_lines(rows):
                    self.stdout.write(line)
        elif day is None:
            raise Refusal(_("Give the bank day with --date."))
        else:
            retailers = _retailers(options["retailer"])
            content = self._bank_file(
                BankOrder.Kind(kind), retailers, day, options["again"], options["line_end"]
            )
            sys.stdout.buffer.write(content)

    @transaction.atomic
    def _bank_file(
        self, kind: BankOrder.Kind, retailers: list[Retailer], day: date, again: bool, line_end: str
    ) -> bytes:
        out = BankOrder.objects.filter(
            kind=kind, retailer__in=retailers, bank_day=day, state=BankOrder.State.OUT
        )
        earlier, new = list(out.order_by("pk")), []
        if again and not earlier:
            raise Refusal(_("No file is out for %(day)s.") % {"day": day})
        for retailer in () if again else retailers:
            order, left_out = _ORDERS[kind](
                retailer=retailer, day=day, actor=self.actor, today=today_in_japan()
            )
            new += [order] if order else []
            for sentence in left_out:
                self.note(sentence)
        if again or new:
            return file_of(earlier if again else new, line_end)
        self.note(_("There is nothing to put in a file."))
        if earlier:
            self.note(_("A file for this day is already out. “--again” writes it once more."))
        return writing.file_of(group_for(kind, retailers[0], day, []), line_end)


def _retailers(code: str | None) -> list[Retailer]:
    everyone = list(Retailer.objects.order_by("pk"))
    if code is None:
        chosen = [row for row in everyone if row.bank_client_code] or everyone
    else:
        chosen = [row for row in everyone if row.code == code.upper()]
    if not chosen:
        codes = ", ".join(row.code for row in everyone) or "-"
        raise Refusal(_("Name one of these retailers: %(codes)s.") % {"codes": codes})
    return chosen
