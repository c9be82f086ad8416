"""Sending requests to the provider, and asking it about them until each is settled.

Every step can be repeated, and by several processes at once.
"""

import logging
from contextlib import suppress
from datetime import date, timedelta

from django.db import transaction
from django.utils import timezone

from audit.trail import Actor
from billing.cards.provider import NoAnswer, NotTaken, Outcome, PageResult, Provider
from billing.collecting import TO_CHARGE
from billing.items import open_total, payable
from billing.models import CardCharge, CardSetup
from contracts.refusals import Refusal
from workflows.money.cards.planning import plan_charges
from workflows.money.cards.results import book_outcome, book_refusal, drop_charge, locked_charge
from workflows.money.cards.reversals import book_reversals, give_up_refund
from workflows.money.cards.saving import book_saved_card

logger = logging.getLogger(__name__)

# A request that the provider does not know so long after it was sent will never arrive.
_IN_FLIGHT = timedelta(minutes=10)
_SHORTEST_WAIT, _LONGEST_WAIT = timedelta(minutes=2), timedelta(hours=6)


class Asker:
    def __init__(self, provider: Provider, actor: Actor, today: date) -> None:
        self._provider, self._actor, self._today = provider, actor, today

    def ask_about(
        self, row: CardCharge | CardSetup, *, leave_page: bool = False, may_send: bool = True
    ) -> bool:
        """Takes a request as far as it can go now. Returns whether the provider answered.

        With `leave_page`, a page that is still open is closed. Nothing is done if another process is ahead.
        """
        now, rows = timezone.now(), type(row).objects.filter(pk=row.pk)
        again_at = now + min(max((now - row.made_at) / 4, _SHORTEST_WAIT), _LONGEST_WAIT)
        with transaction.atomic(durable=True):
            if not rows.filter(ask_at=row.ask_at).update(ask_at=again_at):
                return True
        try:
            if isinstance(row, CardSetup):
                is_settled = self._follow_setup(row, leave_page)
            else:
                is_settled = self._follow_charge(row.pk, leave_page, may_send)
        except (NoAnswer, NotTaken, Refusal) as error:
            logger.warning("The card request %s is not settled: %s", row.key, error)
            rows.update(problem=str(error)[:300])
            return not isinstance(error, NoAnswer)
        if is_settled:
            rows.filter(ask_at=again_at).update(ask_at=None)  # unless news has come meanwhile
        return True

    def _follow_setup(self, setup: CardSetup, leave_page: bool) -> bool:
        result = self._page_result(setup.page_ref, leave_page)
        if result.card:
            book_saved_card(setup, result.card, self._actor, self._today)
            own = {"customer_ids": [setup.customer_id]}
            for pk in plan_charges(provider=self._provider, **own, actor=self._actor, today=self._today):
                self.ask_about(CardCharge.objects.get(pk=pk))
        return not result.is_open

    def _page_result(self, ref: str, leave_page: bool) -> PageResult:
        result = self._provider.page_result(ref)
        if not (result.is_open and leave_page):
            return result
        with suppress(NotTaken):  # it was finished at this very moment
            self._provider.close_page(ref)
        return self._provider.page_result(ref)

    def _follow_charge(self, pk: int, leave_page: bool, may_send: bool) -> bool:
        charge = CardCharge.objects.select_related("card").get(pk=pk)
        if charge.state == CardCharge.State.PAID:
            return self._follow_reversals(charge)
        if charge.by_customer:
            self._follow_page(charge, leave_page)
        elif outcome := self._find(charge) or (may_send and self._send(charge)):
            book_outcome(charge, outcome, self._actor, self._today)
        return not CardCharge.objects.filter(pk=pk, state=CardCharge.State.OPEN).exists()

    def _follow_page(self, charge: CardCharge, leave_page: bool) -> None:
        if not charge.page_ref:
            if timezone.now() - charge.made_at > _IN_FLIGHT:
                drop_charge(charge, self._actor, self._today)
            return
        result = self._page_result(charge.page_ref, leave_page)
        if result.charge:
            book_outcome(charge, result.charge, self._actor, self._today)
        elif not result.is_open:
            drop_charge(charge, self._actor, self._today)

    def _find(self, charge: CardCharge) -> Outcome | None:
        if charge.reference:
            return self._provider.look_up(charge.reference)
        if not (charge.first_sent_at and charge.card):
            return None
        try:
            return self._provider.find_charge(charge.key, charge.card.customer_ref, charge.first_sent_at)
        except NotTaken:
            # Only its key can now say what became of it.
            if self._key_lasts(charge) and self._is_owed(charge):
                return None
            raise

    def _send(self, charge: CardCharge) -> Outcome | None:
        """Sends a charge that the provider does not know, under the same key as any earlier time."""
        if not (charge.card and self._note_sending(charge)):
            return None
        try:
            return self._provider.charge(
                charge.key, charge.card.customer_ref, charge.card.method_ref, charge.yen
            )
        except NotTaken as error:
            book_refusal(charge, str(error), self._actor, self._today)
            return None

    @transaction.atomic(durable=True)
    def _note_sending(self, charge: CardCharge) -> bool:
        """Records that the card may be charged from now on. One that is out of date is dropped."""
        charge, now = locked_charge(charge), timezone.now()
        if charge.state != CardCharge.State.OPEN:
            return False
        if not (self._key_lasts(charge) and self._is_owed(charge)):
            if charge.last_sent_at is None or now - charge.last_sent_at > _IN_FLIGHT:
                drop_charge(charge, self._actor, self._today)
            return False
        charge.first_sent_at, charge.last_sent_at, charge.tried_on = (
            charge.first_sent_at or now,
            now,
            self._today,
        )
        charge.save()
        return True

    def _key_lasts(self, charge: CardCharge) -> bool:
        return (
            charge.first_sent_at is None or timezone.now() - charge.first_sent_at < self._provider.KEYS_LAST
        )

    def _is_owed(self, charge: CardCharge) -> bool:
        """Whether its sum is still what is due on its card."""
        debts = payable(charge.items.filter(TO_CHARGE, due_on__lte=max(self._today, charge.tried_on)))
        on_card = debts.filter(contract__card__method_ref=charge.card.method_ref if charge.card else "")
        return min(open_total(on_card), self._provider.LARGEST) == charge.yen

    def _follow_reversals(self, charge: CardCharge) -> bool:
        actor, today = self._actor, self._today
        book_reversals(charge, list(self._provider.reversals_of(charge.reference)), actor, today)
        for row in charge.reversals.filter(reference="", is_open=True):
            try:
                made = self._provider.refund(row.key, charge.reference, row.yen)
            except NotTaken:
                give_up_refund(row, actor, today)
            else:
                book_reversals(charge, [made], actor, today)
        return not charge.reversals.filter(is_open=True).exists()
