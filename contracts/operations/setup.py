"""Setting up an installation."""

from datetime import date

from django.db import transaction

from audit.trail import Actor, event, save_with_history
from contracts.grid import Voltage
from contracts.models import Agent, Offering, Retailer, TermsEdition
from contracts.operations.terms import install_shipped_terms
from contracts.refusals import Refusal, check_fields
from contracts.terms.files import shipped_files

EXAMPLE_CODE = "EX"


@transaction.atomic
def save_company(*, company: Retailer | Agent, changed: list[str], actor: Actor, today: date) -> None:
    """Checks and saves a company's details, and records which fields changed."""
    check_fields(company)
    code = f"{company._meta.model_name}.{'changed' if company.pk else 'added'}"
    save_with_history(company, actor, today)
    event(code, company, actor=actor, today=today, fields=changed).save()


def install_terms(*, actor: Actor, today: date) -> list[Refusal]:
    """Installs the terms files that ship with Yakkan, and upgrades those of an earlier release.

    Returns a refusal for each edition that the retailer has replaced with its own file, which stays.
    """
    refusals = []
    for path in shipped_files():
        try:
            install_shipped_terms(content=path.read_bytes(), file_name=path.name, actor=actor, today=today)
        except Refusal as refusal:
            refusals.append(refusal)
    return refusals


def example_retailer(
    *,
    code: str = EXAMPLE_CODE,
    name: str = "みほん電力",
    agent: Agent | None = None,
    actor: Actor,
    today: date,
) -> Retailer:
    """Finds or adds a made-up retailer, with numbers that have the right form and belong to nobody."""
    if existing := Retailer.objects.filter(code=code).first():
        return existing
    retailer = Retailer(
        code=code,
        name=name,
        legal_name="みほん電力株式会社",
        representative="代表取締役 見本 一",
        licence_number="A0000",
        invoice_registration="T7123456789012",
        postal_code="100-0000",
        address="東京都千代田区見本町1-2-3",
        phone="0120-000-000",
        email="support@denryoku.example",
        hours="平日 9:00〜17:00",
        agent=agent,
        bank_code="9999",
        bank_name="みほん銀行",
        branch_code="001",
        branch_name="本店",
        account_number="1234567",
        account_name="ﾐﾎﾝﾃﾞﾝﾘﾖｸ(ｶ",
        bank_client_code="1234567890",
        slip_company_code="999999",
        slip_client_code="12345",
    )
    save_company(company=retailer, changed=[], actor=actor, today=today)
    return retailer


def offer_example_plans(retailer: Retailer) -> None:
    """Gives a retailer that offers nothing yet some plans to offer.

    They are those of the low-voltage terms with printed prices that reach the most areas.
    """
    printed = [
        edition.rules
        for edition in TermsEdition.objects.all()
        if Voltage.LOW in edition.rules.voltages
        and all(plan.prices for plan in edition.rules.plans.values())
        and not edition.rules.starter
    ]
    if printed and not retailer.offering_set.exists():
        terms = max(printed, key=lambda each: len(each.areas))
        Offering.objects.bulk_create(
            Offering(retailer=retailer, terms=terms.id, plan=plan) for plan in terms.plans
        )
