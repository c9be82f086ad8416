"""The daily cycle's renewals, each with its document."""

from datetime import date

from django.db import transaction

from audit.trail import Actor
from contracts.models import Contract, ContractTerm
from contracts.operations.renewal import settle_due_terms
from contracts.pricing import PriceBook
from notices.deadlines import refresh_deadlines
from notices.documents import letters
from notices.documents.particulars import Particulars, for_documents
from notices.outbox import issue


@transaction.atomic
def renew_due_terms(*, limit: int, actor: Actor, today: date) -> int:
    """Renews the terms that have run out, and tells their customers.

    A new term that has itself run out by now, as with imported contracts, is no news. Repeat until none is
    left.
    """
    settled = settle_due_terms(limit=limit, actor=actor, today=today)
    if not settled:
        return 0
    renewed = [term.contract_id for term in settled if term.state == ContractTerm.State.RENEWED]
    book, news = PriceBook(), []
    for contract in for_documents(Contract.objects.filter(pk__in=renewed, state__in=Contract.BEGUN)):
        facts = Particulars.of_contract(contract, book, today)
        if facts.term and facts.terms.term and today <= facts.term.last_day:
            news.append(letters.renewed(facts, facts.term, facts.terms.term.article))
    issue(news, actor, today)
    refresh_deadlines([term.contract_id for term in settled], today)
    return len(settled)
