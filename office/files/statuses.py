"""The status that a file gives beside an amount or a reading."""

import re
from contextlib import suppress
from enum import IntEnum

from django.utils.translation import gettext as _

from office.files import cells
from office.files.columns import Column, heading_key


class Status(IntEnum):
    """Where a row has several, the highest counts."""

    DONE = 1
    QUICK = 2  # 速報: a store's first report, which it can take back
    FINAL = 3  # 確報: the same payment, confirmed
    CANCELLED = 4
    QUICK_CANCELLED = 5
    FAILED = 6  # no money moved, or not yet


_WORDS = {
    Status.DONE: "paid succeeded success successful captured completed complete settled confirmed ok valid "
    "actual normal 成功 完了 正常 正常終了 確定 確定値 有効 通常 実績 実測 済 済み 入金 入金済 入金済み "
    "入金完了 "
    "支払済 支払済み 支払い済み 支払完了 収納 収納済 収納済み 決済済 決済済み 決済完了 決済成功 売上 "
    "売上済 売上確定 "
    "実売上 即時売上 振替済 振替済み 消込済 確認済 確認済み 検針済",
    Status.QUICK: "quick 速報 速報データ 入金速報",
    Status.FINAL: "final 確報 確報データ 入金確報",
    Status.CANCELLED: "cancelled canceled refunded refund reversed chargeback void voided 取消 取消し "
    "取り消し "
    "取消済 取消済み 入金取消 売上取消 キャンセル キャンセル済 返金 返金済 返金済み 返品 組戻 組戻し "
    "チャージバック",
    Status.QUICK_CANCELLED: "速報取消 速報取消し 速報取消データ",
    Status.FAILED: "failed failure declined error ng unpaid pending expired uncaptured 失敗 決済失敗 エラー "
    "決済エラー 与信エラー 与信NG オーソリNG 拒否 不能 振替不能 残高不足 資金不足 未入金 未収納 未決済 "
    "未払い 入金待ち "
    "保留 処理中 期限切れ 与信 仮売上 出金 推定 推定値 欠測 逆潮流",
}
_BY_WORD = {heading_key(word): status for status, words in _WORDS.items() for word in words.split()}
_HEADINGS = (
    "状態 ステータス 状況 結果 データ種別 データ区分 収納区分 収納状況 入金区分 入金状況 入金状態 "
    "入金ステータス 決済結果 "
    "決済状況 決済状態 決済ステータス 取引状態 取引区分 取引種別 処理結果 処理区分 振替結果 支払状況 "
    "state result "
    "payment_status"
)
_LONGEST = 20


def status(cell: str) -> Status:
    if (found := _BY_WORD.get(heading_key(cell))) is None:
        raise ValueError(
            _(
                "The status “%(value)s” is not known. Known ones include paid, failed, cancelled, 速報, "
                "確報 and 速報取消."
            )
            % {"value": cell}
        )
    return found


def is_adverse(cell: str) -> bool:
    """Whether a cell is just a word which says that its row does not stand."""
    return len(cell) <= _LONGEST and _BY_WORD.get(heading_key(cell), Status.DONE) >= Status.CANCELLED


def _flag(cell: str) -> Status:
    if re.fullmatch("-+", cells.folded(cell)):
        return Status.DONE
    with suppress(ValueError):
        cells.day(cell)
        return Status.CANCELLED
    return _BY_WORD.get(heading_key(cell)) or (Status.CANCELLED if cells.yes_or_no(cell) else Status.DONE)


STATUS = Column("status", status, _HEADINGS, combine=max)
CANCELLED = Column(
    "cancelled",
    _flag,
    "取消 取消区分 取消フラグ 取消日 返金日 削除フラグ キャンセル 返金 refunded",
    combine=max,
)


def _standing(column: Column) -> Column:
    def read(cell: str) -> None:
        if column.read(cell) not in (Status.DONE, Status.FINAL):
            raise ValueError(
                _("A row with the status “%(value)s” cannot be taken. Remove it.") % {"value": cell}
            )

    return Column(column.name, read, column.headings, combine=max)


# For a kind that has no use for a status: a row must plainly stand.
MUST_STAND = (_standing(STATUS), _standing(CANCELLED))
