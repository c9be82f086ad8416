"""The rounds that keep cards going: the day's charges, open requests, webhooks and payouts."""

import logging
from collections.abc import Callable, Collection, Mapping
from datetime import date, timedelta
from time import monotonic

from django.db.models import Q
from django.utils import timezone

from audit.trail import Actor
from billing.cards.provider import NoAnswer, NotTaken, Provider, has_provider, open_provider
from billing.models import CardCharge, CardReversal, CardSetup, Payout
from billing.operations.payouts import cancel_payout, record_payout
from contracts.refusals import Refusal
from workflows.money.cards.asking import Asker
from workflows.money.cards.planning import due_by_card, plan_charges

logger = logging.getLogger(__name__)

_LOOK_BACK = timedelta(days=45)  # a refund can fail for 30 days
_SILENCES_IN_A_ROW = 3  # then the provider is taken to be down, and the rest wait
_LONGEST_ROUND_SECONDS = 240

Request = CardCharge | CardSetup


def charge_due_cards(*, share: Callable[[int], None] | None = None, actor: Actor, today: date) -> bool:
    """The daily round. Returns whether there was anything to ask the provider.

    `share` is told how many charges wait, so that it can call workers. This process works on them too,
    and with workers leaves the rest to them after a few minutes.
    """
    if not has_provider():
        return False
    provider = open_provider()
    asker, waiting = Asker(provider, actor, today), _waiting(Q(ask_at__isnull=False))
    seconds = _LONGEST_ROUND_SECONDS if share else float("inf")
    # A page that a customer left open would keep its debts from being charged on their day.
    in_the_way = set(
        due_by_card(today)
        .filter(card_charges__state=CardCharge.State.OPEN)
        .values_list("card_charges", flat=True)
    )
    is_up = _ask_all(asker, waiting, seconds, pages_to_close=in_the_way)
    planned = plan_charges(provider=provider, actor=actor, today=today)
    if is_up and planned and share:
        share(len(planned))
    is_up = is_up and _ask_all(asker, _waiting(Q(ask_at__lte=timezone.now())), seconds)
    if is_up and CardCharge.objects.exclude(reference="").exists():
        try:
            _look_for_reversals(provider, asker)
            _look_for_payouts(provider, actor, today)
        except (NoAnswer, NotTaken, Refusal) as error:
            logger.warning("The card provider's refunds, disputes or payouts cannot be listed: %s", error)
    return bool(waiting or planned)


def follow_requests(*, actor: Actor, today: date) -> None:
    """Asks about the requests whose turn has come."""
    if has_provider() and (waiting := _waiting(Q(ask_at__lte=timezone.now()))):
        _ask_all(Asker(open_provider(), actor, today), waiting, _LONGEST_ROUND_SECONDS)


def follow_request(*, row: Request, leave_page: bool = False, actor: Actor, today: date) -> None:
    """Asks about one request now."""
    row.refresh_from_db()
    if has_provider():
        Asker(open_provider(), actor, today).ask_about(row, leave_page=leave_page)


def take_news(*, body: bytes, headers: Mapping[str, str]) -> Request | None:
    """Reads a webhook, and marks the request that it is about to be asked. Raises `Forged` for a false one.

    Nothing is booked from the message itself, so it may come twice, late or never.
    """
    news = open_provider().read_news(body, headers)
    which = Q(key=news.key) | Q(reference=news.charge_ref) if news.charge_ref else Q(key=news.key)
    charge = CardCharge.objects.filter(which).first()
    if charge and (news.yen not in (None, charge.yen) or not news.is_in_yen):
        logger.warning("A webhook gives another sum or currency for the card charge %s.", charge.key)
        return None
    if row := charge or CardSetup.objects.filter(key=news.key, card=None).exclude(page_ref="").first():
        type(row).objects.filter(pk=row.pk).update(ask_at=timezone.now())
    return row


def _waiting(which: Q) -> list[Request]:
    return [
        row for model in (CardSetup, CardCharge) for row in model.objects.filter(which).order_by("ask_at")
    ]


def _ask_all(asker: Asker, rows: list[Request], seconds: float, pages_to_close: Collection[int] = ()) -> bool:
    """Returns whether the provider seems to be up."""
    silences, until = 0, monotonic() + seconds
    for row in rows:
        leave_page = isinstance(row, CardCharge) and row.pk in pages_to_close
        silences = 0 if asker.ask_about(row, leave_page=leave_page) else silences + 1
        if silences == _SILENCES_IN_A_ROW or monotonic() > until:
            break
    return silences < _SILENCES_IN_A_ROW


def _look_for_reversals(provider: Provider, asker: Asker) -> None:
    for news in provider.reversals_since(timezone.now() - _LOOK_BACK):
        is_known = CardReversal.objects.filter(reference=news.ref, stands=news.stands, is_open=news.is_open)
        charge = CardCharge.objects.filter(reference=news.charge_ref).exclude(reference="").first()
        if charge and not is_known.filter(charge=charge).exists():
            asker.ask_about(charge)


def _look_for_payouts(provider: Provider, actor: Actor, today: date) -> None:
    for news in provider.payouts_since(timezone.now() - _LOOK_BACK):
        mark = f"card-{news.ref}"[:64]
        known = Payout.objects.filter(
            Q(fingerprint=mark) | Q(source=Payout.Source.CARD, reference=news.ref)
        ).last()
        if known is None and news.stands and news.paid_on <= today:
            record_payout(
                source=Payout.Source.CARD,
                paid_on=news.paid_on,
                yen=news.yen,
                fee=provider.fees_of(news.ref),
                reference=news.ref,
                fingerprint=mark,
                actor=actor,
                today=today,
            )
        elif known and known.state == Payout.State.BOOKED and not news.stands:
            cancel_payout(payout=known, actor=actor, today=today)
