"""What staff lodged with the grid organiser, its answers, and the switch-outs that it reports."""

from collections.abc import Sequence
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from contracts.models import Contract, GridRequest
from contracts.operations.results import Change, Result, result_of
from contracts.refusals import Refusal
from office.files import cells
from office.files.tables import Column
from office.imports.base import SUPPLY_POINT, TableImporter, Values
from workflows.supply import switching
from workflows.supply.endings import record_switch_out

_ANSWERS = {
    "lodged": "lodged 申込済 申込済み 申請済 申請済み",
    "confirmed": "confirmed 承諾 確定 完了 受付完了",
    "refused": "refused 却下 否認 不可",
    "cancelled": "cancelled 取消 取消済 取消済み",
    "switch_out": "switch_out 離脱 廃止取次 他社切替",
}
_COLUMN_OF = {"first_day": "day", "last_day": "day", "supply_point": "supply_point", "": "answer"}


class SwitchesImporter(TableImporter):
    permission = "contracts.change_gridrequest"
    guards = ()  # the list of requests comes back with its state

    def columns(self) -> Sequence[Column]:
        return [
            SUPPLY_POINT,
            Column("answer", cells.choice(_ANSWERS), "回答 結果 判定", required=True, may_be_blank=True),
            Column("date", cells.day, "回答日 処理日 受付日", required=True, may_be_blank=True),
            Column("day", cells.day, "異動日 切替日 供給開始日 供給最終日"),
            Column("request", cells.whole(), "申込番号"),
            Column("reason", cells.text, "理由 却下理由"),
        ]

    def load(self, rows: Sequence[Values]) -> list[Result]:
        return [result_of(self._take, row) for row in rows]

    def _take(self, row: Values) -> Change:
        if "answer" not in row:
            return Change.UNCHANGED
        if "date" not in row:
            raise Refusal(_("This is blank, and it is needed."), field="date")
        try:
            with transaction.atomic():
                return self._switch_out(row) if row["answer"] == "switch_out" else self._answer(row)
        except Refusal as refusal:
            column = refusal.field if refusal.field in row else _COLUMN_OF.get(refusal.field, "date")
            raise Refusal(refusal.reason, field=column, article=refusal.article) from None

    def _switch_out(self, row: Values) -> Change:
        if "day" not in row:
            raise Refusal(_("This is blank, and it is needed."), field="last_day")
        contracts = Contract.objects.filter(
            supply_point__number=row["supply_point"], first_day__lte=row["day"]
        )
        contract = contracts.order_by("first_day").last()
        if contract is None:
            raise Refusal(
                _("No contract has the supply point %(number)s.") % {"number": row["supply_point"]},
                field="supply_point",
            )
        if contract.endings.filter(switches_out=True, last_day=row["day"]).exists():
            return Change.UNCHANGED
        record_switch_out(
            contract=contract,
            received_on=row["date"],
            last_day=row["day"],
            actor=self.actor,
            today=self.today,
        )
        return Change.ADDED

    def _answer(self, row: Values) -> Change:
        requests = GridRequest.objects.filter(contract__supply_point__number=row["supply_point"])
        if "request" in row:
            requests = requests.filter(pk=row["request"])
        answer, day = row["answer"], row["date"]
        cancelling = answer == GridRequest.State.CANCELLED
        waiting = requests.filter(state__in=GridRequest.OPEN)
        candidates = list(
            (waiting.filter if cancelling else waiting.exclude)(state=GridRequest.State.TO_CANCEL)
        )
        if _is_recorded(candidates or list(requests), answer, day):
            return Change.UNCHANGED
        if len(candidates) != 1:
            many = _("Several requests are open for this supply point. Name one in the column “request”.")
            raise Refusal(
                many if candidates else _("No such request is open for this supply point."),
                field="supply_point",
            )
        request, actor, today = candidates[0], self.actor, self.today
        if cancelling:
            switching.record_cancellation(request=request, actor=actor, today=today)
        elif answer == GridRequest.State.LODGED:
            switching.lodge_request(request=request, lodged_on=day, actor=actor, today=today)
        elif answer == GridRequest.State.CONFIRMED:
            switching.confirm_request(
                request=request, confirmed_on=day, first_day=row.get("day"), actor=actor, today=today
            )
        else:
            switching.refuse_request(
                request=request, refused_on=day, reason=row.get("reason", ""), actor=actor, today=today
            )
        return Change.ADDED


def _is_recorded(requests: list[GridRequest], answer: str, day: date) -> bool:
    """By the history, so that an old file cannot move a request that has gone on since."""
    dated = {"lodged": {"lodged_on": day}, "cancelled": {}}.get(answer, {"answered_on": day})
    return bool(
        GridRequest.history.filter(id__in=[row.pk for row in requests], state=answer, **dated).exists()
    )
