"""The CSV of an account's movements that a bank's own site gives. Each bank is known by its headings."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import IO

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from billing.models import Payment
from billing.movements import BrokenBalance, Movement, with_balances
from contracts.models import Retailer
from contracts.operations.results import Result
from office.files import cells, limits
from office.files.columns import Column, Record
from office.files.limits import Unreadable
from office.files.sheets import blocks
from office.files.tables import Table
from office.imports.base import Values
from office.imports.money import MoneyImporter
from workflows.money.bank_statements import record_movements
from workflows.money.payments import Fingerprints

_WHOLE = cells.whole(cells.YEN)


@cells.measuring(cells.YEN)
def _yen(cell: str) -> int | None:
    return None if re.fullmatch(r"[-*]+", cells.folded(cell)) else _WHOLE(cell)


def _joined(first: str, second: str) -> str:
    return f"{first} {second}"


_DATE = Column(
    "date",
    cells.day,
    "日付 取引日 お取引日 年月日 取引年月日 お取引年月日 取扱日 お取扱日 取扱日付 お取扱年月日 勘定日 "
    "入出金日 取引日時 "
    "お取り引き日",
    required=True,
    may_be_blank=True,
)
_DAY_IN_PARTS = [
    Column(name, cells.whole(sign), f"操作日{sign} 取扱日付{sign} 取引日{sign} 日付{sign}", required=True)
    for name, sign in (("year", "年"), ("month", "月"), ("day", "日"))
]
_IN_AND_OUT = [
    Column(
        "deposit",
        _yen,
        "入金額 入金 入金金額 ご入金額 預かり金額 預り金額 お預り金額 お預かり金額 お預り お預入金額 "
        "お預入れ金額 お預入れ "
        "お預入れ額 お預入額 お預け入れ お預け入れ額 預入金額 預入額 受入金額 credit deposits",
        required=True,
        may_be_blank=True,
        summed=True,
    ),
    Column(
        "withdrawal",
        _yen,
        "出金額 出金 出金金額 ご出金額 支払い金額 支払金額 お支払金額 お支払い金額 お支払い お引出金額 "
        "お引出し金額 お引出し "
        "お引出し額 お引出額 お引き出し お引き出し額 引出金額 引出額 払出金額 debit withdrawals",
        required=True,
        may_be_blank=True,
        summed=True,
    ),
]
_SIGNED = Column("change", _yen, "入出金 入出金額 入出金金額", required=True, may_be_blank=True, adds_up=True)
_AMOUNT = Column("amount", _yen, "金額 取引金額 お取引金額", required=True, may_be_blank=True)
_DIRECTION = Column(
    "direction",
    cells.choice(
        {
            1: "入金 入 預入 お預入れ 受入 1 in credit",
            -1: "出金 出 支払 支払い 引出 お引出し 払出 2 out debit",
        }
    ),
    "入払区分 入出金区分 入出区分 取引名",
    required=True,
)
_BALANCE = Column("balance", _yen, "残高 差引残高 取引後残高 お取引後残高 現在高 現在残高 口座残高")
_REST = [
    Column(
        "words",
        cells.text,
        "摘要 内容 取引内容 お取引内容 お取り引き内容 お取り扱い内容 お取扱内容 入出金内容 入出金先内容 "
        "詳細1 詳細 取引区分 "
        "description details",
        combine=_joined,
    ),
    Column(
        "payer", cells.text, "振込人 振込人名 振込依頼人 振込依頼人名 依頼人名 摘要内容 詳細2 入出金先 取引先"
    ),
    Column("payer_code", cells.code, "振込依頼人コード 依頼人コード 振込依頼人番号"),
    Column("reference", cells.code, "照会番号 明細通番 入出金明細ID 取引順番号"),
]


class StatementImporter(MoneyImporter):
    batch_size = limits.ROWS  # the balance ties all rows together
    guards = ()
    skipped_note = gettext_lazy("%(count)d rows are withdrawals, or no customer's payment.")

    def columns(self) -> Sequence[Column]:
        return [_DATE, *_IN_AND_OUT, _BALANCE, *_REST]

    def layouts(self) -> Sequence[Sequence[Column]]:
        # A bare amount may be a withdrawal, which only the balance can show.
        amounts = (
            [*_IN_AND_OUT, _BALANCE],
            [_SIGNED, _BALANCE],
            [_AMOUNT, _DIRECTION, _BALANCE],
            [_AMOUNT, replace(_BALANCE, required=True, may_be_blank=True)],
        )
        return [[*day, *amount, *_REST] for day in ([_DATE], _DAY_IN_PARTS) for amount in amounts]

    def open(self, name: str, stream: IO[bytes]) -> "_Statement":  # type: ignore[override]
        if re.match(rb"1(03|01|91)[01][0-9]{16}", next(blocks(stream), b"")):
            raise Unreadable(_("This is a Zengin file. Import it as zengin."))
        limits.check_size(stream, limits.ZENGIN_BYTES)
        self._holders = self._account_holders()
        return _Statement(super().open(name, stream))

    def _account_holders(self) -> list[Retailer]:
        """A statement does not say whose account it is."""
        accounts = {(row.bank_code, row.branch_code, row.account_number) for row in self._retailers}
        if len(accounts) == 1:
            return sorted(self._retailers, key=lambda row: row.pk)
        return list(self.file_retailer().sharing_its_account().order_by("pk"))

    def load(self, rows: Sequence[Values]) -> list[Result]:
        return record_movements(
            movements=[row["movement"] for row in rows],
            retailers=self._holders,
            source=Payment.Source.STATEMENT,
            fingerprints=Fingerprints(),
            arrivals=self.arrivals,
            warn=self.warn,
            actor=self.actor,
            today=self.today,
        )


class _Statement:
    """A table's records, each with its movement."""

    def __init__(self, table: Table) -> None:
        self._table, self.header, self.heading_of = table, table.header, table.heading_of

    def __iter__(self) -> Iterator[Record]:
        records = [record for record in self._table if record.faults or _add_movement(record)]
        sound = [record for record in records if not record.faults]
        try:
            movements = with_balances([record.values["movement"] for record in sound])
        except BrokenBalance as broken:
            row = sound[broken.position]
            reason = _(
                "The balance is %(said)s, but the movements lead to %(found)s. Is a row missing or changed?"
            ) % {"said": f"{row.values['balance']:,}", "found": f"{broken.expected:,}"}
            faulty = next((each for each in records if each.faults), None)
            place = (faulty.row, *faulty.faults[0]) if faulty else (row.row, "balance", reason)
            raise Unreadable(place[2], place[0], place[1] and self.heading_of(place[1])) from None
        for record, movement in zip(sound, movements, strict=True):
            record.values["movement"] = movement
        return iter(records)


def _add_movement(record: Record) -> bool:
    """Returns whether the row is one at all: a balance brought forward is none."""
    values = record.values
    if (
        not any(values.get(name) for name in ("deposit", "withdrawal", "change", "amount"))
        and "date" not in values
    ):
        return False
    try:
        if "date" not in values and "year" not in values:
            raise ValueError(_("This is blank, and it is needed."))
        day = values.get("date") or cells.day("{year}-{month}-{day}".format(**values))
    except ValueError as error:
        record.faults.append(("day" if "year" in values else "date", str(error)))
        return True
    deposit, withdrawal = values.get("deposit", 0), values.get("withdrawal", 0)
    if deposit and withdrawal:
        record.faults.append(("withdrawal", _("A row is either a deposit or a withdrawal.")))
    amount = values.get("amount", 0)
    texts = {name: values.get(name, "") for name in ("words", "payer", "payer_code", "reference")}
    direction = values.get("direction", -1 if re.match("出金|支払|お?引出", texts["words"]) else None)
    signed = abs(amount) * direction if direction else amount
    if deposit < 0:
        texts["words"] = f"訂正 {texts['words']}"
    yen = deposit - abs(withdrawal) + values.get("change", 0) + signed
    values["movement"] = Movement(day=day, yen=yen, balance=values.get("balance"), **texts)
    return bool(yen or record.faults or "balance" in values)
