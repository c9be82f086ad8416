"""The journal in the layouts that accounting packages import."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import zip_longest

from django.utils import translation
from django.utils.translation import gettext as _

from billing import journal
from billing.journal import Side, TaxClass, Voucher
from billing.models import Account
from contracts.calendar import Month
from contracts.models import Retailer
from contracts.refusals import Refusal
from office.files.writing import csv_lines


@dataclass(frozen=True)
class _Half:
    """One side of a row."""

    account: str = ""
    sub: str = ""
    tax_class: str = ""
    yen: int | str = ""
    tax: int | str = ""


@dataclass(frozen=True)
class _Row:
    serial: int
    day: str
    debit: _Half
    credit: _Half
    memo: str
    is_first: bool
    is_last: bool


@dataclass(frozen=True)
class Layout:
    name: str
    encoding: str
    tax_classes: tuple[
        str, str, str, str
    ]  # a sale, a return and a bad debt, with a place for the rate; interest
    header: Sequence[str]
    cells: Callable[[_Row], Sequence[object]]

    def tax_class(self, side: Side) -> str:
        names = dict(
            zip(
                (TaxClass.SALE, TaxClass.RETURN, TaxClass.BAD_DEBT, TaxClass.EXEMPT),
                self.tax_classes,
                strict=True,
            )
        )
        return names.get(side.tax_class, "対象外").format(side.percent)


def _both(headings: str) -> list[str]:
    return [side + heading for side in ("借方", "貸方") for heading in headings.split()]


def _plain(row: _Row) -> list[object]:
    halves = (
        [each.account, each.sub, each.tax_class, each.yen, each.tax] for each in (row.debit, row.credit)
    )
    return [row.day, row.serial, *next(halves), *next(halves), row.memo]


def _yayoi(row: _Row) -> list[object]:
    flag = {(True, True): 2000, (True, False): 2110, (False, False): 2100, (False, True): 2101}
    halves = (
        [each.account, each.sub, "", each.tax_class or "対象外", each.yen or 0, each.tax or 0]
        for each in (row.debit, row.credit)
    )
    first = flag[row.is_first, row.is_last]
    return [
        first,
        row.serial,
        "",
        row.day,
        *next(halves),
        *next(halves),
        row.memo,
        "",
        "",
        0,
        "",
        "",
        0,
        0,
        "no",
    ]


def _freee(row: _Row) -> list[object]:
    halves = (
        [each.account, "", each.sub, *[""] * 8, each.yen, each.tax_class, each.tax]
        for each in (row.debit, row.credit)
    )
    return ["[明細行]", row.day, row.serial, "", *next(halves), *next(halves), row.memo]


def _money_forward(row: _Row) -> list[object]:
    halves = (
        [each.account, each.sub, "", "", each.tax_class, "", each.yen, each.tax]
        for each in (row.debit, row.credit)
    )
    return [row.serial, row.day, *next(halves), *next(halves), row.memo, *[""] * 8]


_USUAL_CLASSES = ("課税売上{}%", "課税売返{}%", "課税売倒{}%", "非課売上")
_FREEE = """
    勘定科目 科目コード 補助科目 取引先 取引先コード 部門 品目 メモタグ
    セグメント1 セグメント2 セグメント3 金額 税区分 税額
"""
_AFTER_MONEY_FORWARD = "摘要 仕訳メモ タグ MF仕訳タイプ 決算整理仕訳 作成日時 作成者 最終更新日時 最終更新者"
LAYOUTS = {
    "plain": Layout(
        "仕訳帳",
        "utf-8-sig",
        _USUAL_CLASSES,
        ["日付", "伝票番号", *_both("勘定科目 補助科目 税区分 金額 税額"), "摘要"],
        _plain,
    ),
    "yayoi": Layout(
        "弥生会計", "cp932", ("課税売上込{}%", "課税売返込{}%", "課税売倒込{}%", "非課売上"), (), _yayoi
    ),
    "freee": Layout(
        "freee",
        "utf-8-sig",
        _USUAL_CLASSES,
        ["[表題行]", "日付", "伝票番号", "決算整理仕訳", *_both(_FREEE), "摘要"],
        _freee,
    ),
    "moneyforward": Layout(
        "マネーフォワード",
        "utf-8-sig",
        ("課税売上 {}%", "課税売上-返還等 {}%", "課税売上-貸倒 {}%", "非課税売上"),
        [
            "取引No",
            "取引日",
            *_both("勘定科目 補助科目 部門 取引先 税区分 インボイス 金額(円) 税額"),
            *_AFTER_MONEY_FORWARD.split(),
        ],
        _money_forward,
    ),
}


def journal_file(
    layout: Layout, month: Month | None, retailer: Retailer | None, *, by_day: bool = False
) -> Iterator[bytes]:
    """The file's bytes. Without a retailer it has all, which must then name their accounts alike."""
    retailers = [retailer] if retailer else list(Retailer.objects.all())
    if any(each.account_names != retailers[0].account_names for each in retailers):
        codes = ", ".join(each.code for each in retailers)
        raise Refusal(_("Name one of these retailers: %(codes)s.") % {"codes": codes})
    vouchers = journal.vouchers(month, retailer)
    return _lines(layout, journal.by_day(vouchers) if by_day else vouchers, next(iter(retailers), None))


def _lines(layout: Layout, vouchers: Iterator[Voucher], retailer: Retailer | None) -> Iterator[bytes]:
    def line(cells: Sequence[object]) -> bytes:
        return f"{next(csv_lines([cells]))[:-1]}\r\n".encode(layout.encoding.removesuffix("-sig"))

    def half(side: Side | None) -> _Half:
        if side is None:
            return _Half()
        return _Half(
            *journal.account_name(retailer, side.account), layout.tax_class(side), abs(side.yen), side.tax
        )

    yield "".encode(layout.encoding) + (line(layout.header) if layout.header else b"")
    for serial, voucher in enumerate(vouchers, start=1):
        with translation.override("ja"):
            memo = f"{journal.memo_of(voucher.kind, voucher.number)} {voucher.customer_number}".strip()
        pairs = list(
            zip_longest(*([side for side in voucher.sides if side.yen * sign > 0] for sign in (1, -1)))
        )
        for at, (debit, credit) in enumerate(pairs, start=1):
            day = f"{voucher.day:%Y/%m/%d}"
            levy = "（再エネ賦課金）" * any(
                side and side.account == Account.SURCHARGE for side in (debit, credit)
            )
            yield line(
                layout.cells(
                    _Row(serial, day, half(debit), half(credit), memo + levy, at == 1, at == len(pairs))
                )
            )
