"""Notes on a contract's timeline."""

from datetime import date

from audit.models import Reason
from audit.trail import Actor
from contracts.models import Contract
from contracts.operations.supply import contract_event


def add_note(contract: Contract, words: str, actor: Actor, today: date) -> None:
    noted = contract_event("contract.noted", contract, actor, today, "")
    noted.reason = Reason.of(words=words)
    noted.reason.save()
    noted.save()
