"""The demo's card provider. It moves no money, and keeps what it was asked in files."""

import json
from collections.abc import Iterable, Mapping
from datetime import date, datetime, timedelta
from pathlib import Path
from typing import Any

from django.conf import settings
from django.urls import reverse

from billing.cards.provider import (
    Forged,
    News,
    NotTaken,
    Outcome,
    Page,
    PageResult,
    PaidOut,
    Reversal,
    SavedCard,
)
from contracts.clock import today_in_japan

BRAND = "見本カード"
WORKS, DECLINES = "4242", "0341"  # the last digits of its two cards


def kept(key: str) -> dict[str, Any] | None:
    found: dict[str, Any] | None = json.loads(path.read_text()) if (path := _path(key)).exists() else None
    return found


def keep(key: str, **fields: Any) -> None:
    _path(key).parent.mkdir(exist_ok=True)
    _path(key).write_text(json.dumps((kept(key) or {"day": str(today_in_japan())}) | fields))


def _path(key: str) -> Path:
    return Path(settings.YAKKAN_HOME, "made-up-cards", f"{key}.json")


class MadeUp:
    SMALLEST, LARGEST = 50, 99_999_999
    KEYS_LAST = timedelta(days=1)

    def add_customer(self, key: str, number: str) -> str:
        return f"made_up_{key}"

    def open_setup(self, key: str, customer_ref: str, back: str, left: str) -> Page:
        return self._open(key, customer=customer_ref, back=back, left=left)

    def open_payment(self, key: str, yen: int, title: str, back: str, left: str) -> Page:
        return self._open(key, yen=yen, title=title, back=back, left=left)

    def _open(self, key: str, **fields: Any) -> Page:
        keep(key, is_open=True, **fields)
        return Page(key, reverse("portal:made_up_provider", args=[key]))

    def page_result(self, ref: str) -> PageResult:
        page = kept(ref) or {}
        if "last4" not in page:
            return PageResult(is_open=page.get("is_open", False))
        if "yen" in page:
            return PageResult(is_open=False, charge=self.look_up(ref))
        card = SavedCard(
            customer_ref=page["customer"],
            method_ref=f"made_up_{ref}_{page['last4']}",
            brand=BRAND,
            last4=page["last4"],
        )
        return PageResult(is_open=False, card=card)

    def close_page(self, ref: str) -> None:
        keep(ref, is_open=False)

    def charge(self, key: str, customer_ref: str, method_ref: str, yen: int) -> Outcome:
        keep(key, yen=yen, last4=method_ref[-4:])
        return self.look_up(key)

    def find_charge(self, key: str, customer_ref: str, since: datetime) -> Outcome | None:
        return self.look_up(key) if kept(key) else None

    def look_up(self, charge_ref: str) -> Outcome:
        if not (charge := kept(charge_ref)):
            raise NotTaken("no such charge")
        is_declined = charge["last4"] == DECLINES
        return Outcome(
            ref=charge_ref,
            status="declined" if is_declined else "paid",
            yen=charge["yen"],
            made_on=date.fromisoformat(charge["day"]),
            cause="insufficient_funds" if is_declined else "",
        )

    def refund(self, key: str, charge_ref: str, yen: int) -> Reversal:
        return Reversal(
            ref=key, charge_ref=charge_ref, is_chargeback=False, yen=yen, stands=True, is_open=False, key=key
        )

    def reversals_of(self, charge_ref: str) -> Iterable[Reversal]:
        return ()

    def reversals_since(self, since: datetime) -> Iterable[Reversal]:
        return ()

    def payouts_since(self, since: datetime) -> Iterable[PaidOut]:
        return ()

    def fees_of(self, payout_ref: str) -> int:
        raise NotTaken("it makes no payouts")

    def read_news(self, body: bytes, headers: Mapping[str, str]) -> News:
        raise Forged("it sends no webhooks")
