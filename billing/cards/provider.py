"""What Yakkan needs of a card provider. The card itself is only ever typed on the provider's own page."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import ClassVar, Literal, Protocol

from django.conf import settings
from django.utils.module_loading import import_string


class NoAnswer(Exception):
    """The call may or may not have been carried out."""


class NotTaken(Exception):
    """The provider refused the request, and certainly did nothing."""


class Forged(Exception):
    """A webhook that the provider did not send, or not just now."""


@dataclass(frozen=True)
class Page:
    ref: str
    url: str


@dataclass(frozen=True, kw_only=True)
class SavedCard:
    customer_ref: str
    method_ref: str
    brand: str
    last4: str


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """How a charge stands."""

    ref: str
    status: Literal["paid", "declined", "pending"]
    yen: int | None  # none: it is in another currency
    made_on: date
    cause: str = ""  # of a decline, as the provider's code
    # After a decline: try again later, have the customer pay on the provider's page, or never use the card.
    advice: Literal["retry", "authenticate", "give_up"] = "retry"


@dataclass(frozen=True)
class PageResult:
    is_open: bool
    card: SavedCard | None = None
    charge: Outcome | None = None


@dataclass(frozen=True, kw_only=True)
class Reversal:
    """A refund or a chargeback."""

    ref: str
    charge_ref: str
    is_chargeback: bool
    yen: int
    stands: bool  # the money has left the retailer's balance
    is_open: bool  # that may still change
    key: str = ""  # where Yakkan asked for it
    answer_by: date | None = None


@dataclass(frozen=True, kw_only=True)
class PaidOut:
    ref: str
    paid_on: date
    yen: int
    stands: bool


@dataclass(frozen=True, kw_only=True)
class News:
    """What a webhook is about. It is only a reason to ask the provider."""

    key: str = ""
    charge_ref: str = ""
    yen: int | None = None  # of the whole charge, where the message states it
    is_in_yen: bool = True


class Provider(Protocol):
    """Any call may raise `NoAnswer` or `NotTaken`. One that is repeated with its `key` acts only once."""

    SMALLEST: ClassVar[int]
    LARGEST: ClassVar[int]
    KEYS_LAST: ClassVar[timedelta]

    def add_customer(self, key: str, number: str) -> str: ...

    def open_setup(self, key: str, customer_ref: str, back: str, left: str) -> Page:
        """A page to save a card. The customer returns to `back` when done, and to `left` otherwise."""

    def open_payment(self, key: str, yen: int, title: str, back: str, left: str) -> Page: ...

    def page_result(self, ref: str) -> PageResult: ...

    def close_page(self, ref: str) -> None: ...

    def charge(self, key: str, customer_ref: str, method_ref: str, yen: int) -> Outcome: ...

    def find_charge(self, key: str, customer_ref: str, since: datetime) -> Outcome | None:
        """The charge that was made with this key, if it ever arrived."""

    def look_up(self, charge_ref: str) -> Outcome: ...

    def refund(self, key: str, charge_ref: str, yen: int) -> Reversal: ...

    def reversals_of(self, charge_ref: str) -> Iterable[Reversal]: ...

    def reversals_since(self, since: datetime) -> Iterable[Reversal]: ...

    def payouts_since(self, since: datetime) -> Iterable[PaidOut]: ...

    def fees_of(self, payout_ref: str) -> int:
        """What the provider kept of the money that a payout covers."""

    def read_news(self, body: bytes, headers: Mapping[str, str]) -> News:
        """Reads a webhook, or raises `Forged`."""


def has_provider() -> bool:
    return bool(settings.YAKKAN_CARD_PROVIDER)


def open_provider() -> Provider:
    provider: Provider = import_string(settings.YAKKAN_CARD_PROVIDER)()
    return provider
