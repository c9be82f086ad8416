"""The movements of a bank account, as a statement lists them: their balance, and what their words mean."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from itertools import accumulate

_KIND = re.compile(
    r"^(?:(?:他行|ATM|IB|ネット|パソコン|モバイル|テレ|電信|ことら|自動|定額)?(?:振込|振込み|口座振替|振替|送金|フリコミ|入金|取消|訂正|組戻し?"
    r"|トリケシ|クミモドシ)"
    r"(?:入金|サービス)?(?:IB)?(?:[0-9](?![0-9]))?[\s*:/]*)+"
)
_DEBIT_RUN = re.compile(r"口座振替|口振|自動払込|自払|預金振替|コウザフリカエ|コウフリ|ジドウハライコミ")
_INTEREST = re.compile(r"^(?:普通預金|預金|決算|受取)?(?:お?利息|利子)|^(?:ケツサン ?|オ)?リソク$")
_CORRECTION = re.compile(r"取消|訂正|組戻|トリケシ|クミモドシ|^テイセイ")


@dataclass(frozen=True, kw_only=True)
class Movement:
    day: date
    yen: int  # negative for a withdrawal
    balance: int | None = None  # after it
    words: str = ""  # the bank's, which may hold the payer's name
    payer: str = ""  # where the name has a column of its own
    payer_code: str = ""
    reference: str = ""
    value_day: date | None = None

    @property
    def payers_name(self) -> str:
        return self.payer or re.sub(r"\s(取消|訂正|組戻し?)$", "", _KIND.sub("", _plain(self.words)))

    @property
    def is_debit_run(self) -> bool:
        return bool(_DEBIT_RUN.search(_plain(f"{self.words} {self.payer}")))

    @property
    def is_transfer(self) -> bool:
        return bool(re.search("振込|フリコミ|送金", _plain(self.words)))

    @property
    def is_interest(self) -> bool:
        return bool(_INTEREST.search(_plain(self.words or self.payer)))

    @property
    def is_correction(self) -> bool:
        words = _plain(self.words)
        return bool(_CORRECTION.search(words)) and not re.search("手数料|テスウリ[ヨョ]ウ", words)


class BrokenBalance(Exception):
    def __init__(self, position: int, expected: int) -> None:
        super().__init__(position, expected)
        self.position, self.expected = position, expected


def with_balances(movements: Sequence[Movement]) -> list[Movement]:
    """Checks the running balance, newest first or last, and gives each movement its own.

    Some banks print the balance only after a day's last movement.
    """
    is_newest_first = bool(movements) and movements[0].day > movements[-1].day
    positions = list(range(len(movements)))
    try:
        return _balanced(movements, positions[::-1] if is_newest_first else positions)
    except BrokenBalance as broken:
        # Within one day, only the balance shows the order.
        if movements[0].day != movements[-1].day:
            raise
        try:
            return _balanced(movements, positions[::-1])
        except BrokenBalance:
            raise broken from None


def _balanced(movements: Sequence[Movement], in_order: list[int]) -> list[Movement]:
    sums, opening = dict(zip(in_order, accumulate(movements[at].yen for at in in_order), strict=True)), None
    for at in in_order:
        if (balance := movements[at].balance) is not None:
            opening = balance - sums[at] if opening is None else opening
            if balance != opening + sums[at]:
                raise BrokenBalance(at, opening + sums[at])
    if opening is None:
        return list(movements)
    return [replace(each, balance=opening + sums[at]) for at, each in enumerate(movements)]


def _plain(text: str) -> str:
    return unicodedata.normalize("NFKC", text).strip()
