"""Bringing a new, an older or a restored database up to this version."""

from dataclasses import dataclass
from datetime import date

from audit.trail import Actor
from billing.indices import load_published
from contracts.operations.setup import install_terms
from contracts.refusals import Refusal
from office.roles import install_roles
from office.system.schema import migrate
from workflows.prices.subsidy_checks import close_subsidy_checks
from workflows.upgrading import list_inheritances


@dataclass(frozen=True)
class Upgrade:
    refusals: list[Refusal]  # of shipped terms that could not be installed
    differing: int  # contracts that are now listed for staff


def upgrade(actor: Actor, today: date) -> Upgrade:
    """Migrates, installs what ships, and then lists the contracts that differ under today's rules."""
    migrate()
    refusals = list(install_terms(actor=actor, today=today))
    load_published(actor=actor, today=today)
    close_subsidy_checks(actor=actor, today=today)
    install_roles(actor)
    return Upgrade(refusals, list_inheritances(actor=actor, today=today))
