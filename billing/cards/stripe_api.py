"""Stripe, through its official library."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from datetime import UTC, date, datetime, timedelta
from typing import Any, Literal

import stripe
from django.conf import settings
from django.utils import timezone

from billing.cards.provider import (
    Forged,
    News,
    NoAnswer,
    NotTaken,
    Outcome,
    Page,
    PageResult,
    PaidOut,
    Reversal,
    SavedCard,
)
from contracts.clock import day_of

_Object = dict[str, Any]

_KEY = "yakkan_key"  # in the metadata of all that Yakkan creates
_PAGE_LASTS = timedelta(minutes=35)  # Stripe wants at least 30
_CLOCKS_DIFFER = timedelta(hours=1)
_NEVER_AGAIN = [
    "fraudulent",
    "incorrect_number",
    "invalid_account",
    "lost_card",
    "pickup_card",
    "revocation_of_all_authorizations",
    "revocation_of_authorization",
    "stolen_card",
    "stop_payment_order",
    "transaction_not_allowed",
]
_DISPUTE_TAKES_MONEY = ("needs_response", "under_review", "lost")
_FEES = ("stripe_fee", "stripe_fx_fee", "tax_fee")


@contextmanager
def _calling() -> Iterator[None]:
    try:
        yield
    except stripe.InvalidRequestError as error:
        # 409 says that the same key is being worked on just now.
        raise (NoAnswer if error.http_status == 409 else NotTaken)(_words(error)) from None
    except (stripe.StripeError, AttributeError, KeyError, TypeError) as error:
        raise NoAnswer(_words(error)) from None


def _words(error: Exception) -> str:
    """Without Stripe's own message for a wrong key, which repeats a part of it."""
    told = error.user_message if isinstance(error, stripe.InvalidRequestError) else ""
    return f"{type(error).__name__} {getattr(error, 'http_status', None) or ''} {told or ''}".strip()


class Stripe:
    SMALLEST, LARGEST = 50, 99_999_999
    KEYS_LAST = timedelta(hours=23)

    def __init__(self) -> None:
        stripe.enable_telemetry = False
        base = settings.STRIPE_API_BASE
        self._api = stripe.StripeClient(
            settings.STRIPE_SECRET_KEY,
            base_addresses={"api": base} if base else None,
            http_client=stripe.RequestsClient(timeout=settings.YAKKAN_CARD_SECONDS),
            max_network_retries=0,
        ).v1

    @_calling()
    def add_customer(self, key: str, number: str) -> str:
        return self._api.customers.create(
            {"metadata": {"customer_number": number}}, _once(f"{key}-customer")
        ).id

    def open_setup(self, key: str, customer_ref: str, back: str, left: str) -> Page:
        return self._open(key, back, left, mode="setup", customer=customer_ref, currency="jpy")

    def open_payment(self, key: str, yen: int, title: str, back: str, left: str) -> Page:
        price = {"currency": "jpy", "unit_amount": yen, "product_data": {"name": title}}
        return self._open(
            key,
            back,
            left,
            mode="payment",
            line_items=[{"price_data": price, "quantity": 1}],
            payment_intent_data={"metadata": {_KEY: key}},
        )

    @_calling()
    def _open(self, key: str, back: str, left: str, **own: Any) -> Page:
        fields: Any = own | {
            "allowed_payment_method_types": ["card"],
            "success_url": back,
            "cancel_url": left,
            "expires_at": int((timezone.now() + _PAGE_LASTS).timestamp()),
            "metadata": {_KEY: key},
        }
        session = self._api.checkout.sessions.create(fields, _once(key))
        return Page(session.id, session.url or "")

    @_calling()
    def page_result(self, ref: str) -> PageResult:
        session = self._api.checkout.sessions.retrieve(ref).to_dict()
        if session["status"] != "complete":
            return PageResult(is_open=session["status"] == "open")
        if session["mode"] == "payment":
            return PageResult(is_open=False, charge=self.look_up(_id(session["payment_intent"])))
        setup = self._api.setup_intents.retrieve(_id(session["setup_intent"])).to_dict()
        method = self._api.payment_methods.retrieve(_id(setup["payment_method"])).to_dict()
        card = SavedCard(
            customer_ref=_id(session["customer"]),
            method_ref=method["id"],
            brand=method["card"]["brand"],
            last4=method["card"]["last4"],
        )
        return PageResult(is_open=False, card=card)

    @_calling()
    def close_page(self, ref: str) -> None:
        self._api.checkout.sessions.expire(ref)

    @_calling()
    def charge(self, key: str, customer_ref: str, method_ref: str, yen: int) -> Outcome:
        try:
            intent = self._api.payment_intents.create(
                {
                    "amount": yen,
                    "currency": "jpy",
                    "customer": customer_ref,
                    "payment_method": method_ref,
                    "allowed_payment_method_types": ["card"],
                    "off_session": True,
                    "confirm": True,
                    "metadata": {_KEY: key},
                },
                _once(key),
            )
        except stripe.CardError as declined:
            error = declined.error.to_dict() if declined.error else {}
            ref = _id(error.get("payment_intent"))
            return Outcome(
                ref=ref, status="declined", yen=yen, made_on=day_of(timezone.now()), **_decline(error)
            )
        return _outcome(intent.to_dict())

    @_calling()
    def find_charge(self, key: str, customer_ref: str, since: datetime) -> Outcome | None:
        # A list, since a search may not show what was made a moment ago.
        intents = _all(
            self._api.payment_intents.list, customer=customer_ref, created=_from(since - _CLOCKS_DIFFER)
        )
        return next((_outcome(intent) for intent in intents if _key_of(intent) == key), None)

    @_calling()
    def look_up(self, charge_ref: str) -> Outcome:
        return _outcome(self._api.payment_intents.retrieve(charge_ref).to_dict())

    @_calling()
    def refund(self, key: str, charge_ref: str, yen: int) -> Reversal:
        made = self._api.refunds.create(
            {"payment_intent": charge_ref, "amount": yen, "metadata": {_KEY: key}}, _once(key)
        )
        return _reversal(made.to_dict() | {"metadata": {_KEY: key}})

    def reversals_of(self, charge_ref: str) -> Iterable[Reversal]:
        return [row for row in self._reversals(payment_intent=charge_ref) if row.charge_ref == charge_ref]

    def reversals_since(self, since: datetime) -> Iterable[Reversal]:
        return self._reversals(created=_from(since))

    @_calling()
    def _reversals(self, **which: Any) -> list[Reversal]:
        rows = [*_all(self._api.refunds.list, **which), *_all(self._api.disputes.list, **which)]
        return [_reversal(row) for row in rows if row["currency"] == "jpy"]

    @_calling()
    def payouts_since(self, since: datetime) -> Iterable[PaidOut]:
        return [
            PaidOut(ref=row["id"], paid_on=_day(row["arrival_date"]), yen=row["amount"], stands=is_paid)
            for row in _all(self._api.payouts.list, created=_from(since))
            if row["currency"] == "jpy" and row.get("reconciliation_status") != "in_progress"
            if (is_paid := row["status"] == "paid") or row["status"] in ("failed", "canceled")
        ]

    @_calling()
    def fees_of(self, payout_ref: str) -> int:
        if not self._api.payouts.retrieve(payout_ref).to_dict().get("automatic", True):
            return 0  # Stripe does not say what a manual payout covers
        rows = _all(self._api.balance_transactions.list, payout=payout_ref)
        return sum(row["fee"] - (row["amount"] if row["type"] in _FEES else 0) for row in rows)

    def read_news(self, body: bytes, headers: Mapping[str, str]) -> News:
        if not settings.STRIPE_WEBHOOK_SECRET:
            raise Forged("STRIPE_WEBHOOK_SECRET is not set")
        try:
            event = stripe.Webhook.construct_event(
                body, headers.get("Stripe-Signature"), settings.STRIPE_WEBHOOK_SECRET
            )
            about = event.to_dict()["data"]["object"]
            kind = about.get("object")
            return News(
                key=_key_of(about),
                charge_ref=_id(about["id"] if kind == "payment_intent" else about.get("payment_intent")),
                yen=about.get("amount" if kind in ("payment_intent", "charge") else "amount_total"),
                is_in_yen=about.get("currency") in (None, "jpy"),
            )
        except (stripe.StripeError, AttributeError, KeyError, TypeError, ValueError) as error:
            raise Forged(type(error).__name__) from None


def _once(key: str) -> stripe.RequestOptions:
    return {"idempotency_key": key}


def _all(listing: Callable[[Any], stripe.ListObject[Any]], **which: Any) -> Iterator[_Object]:
    return (row.to_dict() for row in listing(which | {"limit": 100}).auto_paging_iter())


def _from(moment: datetime) -> dict[str, int]:
    return {"gte": int(moment.timestamp())}


def _day(seconds: int) -> date:
    return day_of(datetime.fromtimestamp(seconds, UTC))


def _id(value: Any) -> str:
    return str((value["id"] if isinstance(value, dict) else value) or "")


def _key_of(row: _Object) -> str:
    return str((row.get("metadata") or {}).get(_KEY, ""))


def _outcome(intent: _Object) -> Outcome:
    known: dict[str, Any] = {
        "ref": intent["id"],
        "yen": intent["amount"] if intent["currency"] == "jpy" else None,
        "made_on": _day(intent["created"]),
    }
    match intent["status"]:
        case "succeeded":
            return Outcome(status="paid", **known)
        case "requires_action":
            return Outcome(status="declined", **known, **_decline({"code": "authentication_required"}))
        case "requires_payment_method" | "canceled":
            return Outcome(status="declined", **known, **_decline(intent.get("last_payment_error") or {}))
    return Outcome(status="pending", **known)


def _decline(error: _Object) -> dict[str, Any]:
    cause = error.get("decline_code") or error.get("code") or "declined"
    advice: Literal["retry", "authenticate", "give_up"] = "retry"
    if "authentication_required" in (cause, error.get("code")):
        advice = "authenticate"
    elif cause in _NEVER_AGAIN or "do_not_try_again" in (cause, error.get("advice_code")):
        advice = "give_up"
    return {"cause": cause, "advice": advice}


def _reversal(row: _Object) -> Reversal:
    status, is_dispute = row["status"], row["object"] == "dispute"
    due = (row.get("evidence_details") or {}).get("due_by")
    return Reversal(
        ref=row["id"],
        charge_ref=_id(row.get("payment_intent")),
        is_chargeback=is_dispute,
        yen=row["amount"],
        stands=status in (_DISPUTE_TAKES_MONEY if is_dispute else ("succeeded", "pending")),
        is_open=status.endswith(("needs_response", "under_review", "pending", "requires_action")),
        key="" if is_dispute else _key_of(row),
        answer_by=_day(due) if due else None,
    )
