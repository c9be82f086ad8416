"""What staff should know before they accept an application."""

import re
import unicodedata
from collections.abc import Iterator
from datetime import date

from django.db.models import Q
from django.utils.translation import gettext as _

from audit.models import PersonalDetails
from billing.items import open_total, overdue
from contracts.figures import yen
from contracts.models import Application, Contract, Ending, Termination
from contracts.places import prefecture_of
from contracts.rounding import plain
from notices.models import Kind


def findings(application: Application, today: date) -> list[str]:
    found = []
    for contract in _other_contracts(application):
        named = {"customer": contract.customer.number, "point": contract.supply_point.number}
        if owed := open_total(overdue(contract.items.all(), today)):
            found.append(
                _("Customer %(customer)s is %(yen)s in arrears at %(point)s.") % (named | {"yen": yen(owed)})
            )
        ties = Ending.Ground.ANTISOCIAL
        if (
            contract.endings.filter(ground=ties, state=Ending.State.STANDING).exists()
            or contract.terminations.filter(ground=ties, state=Termination.State.GIVEN).exists()
        ):
            found.append(
                _("The contract of customer %(customer)s at %(point)s was ended for anti-social ties.")
                % named
            )
    point, stated = application.supply_point, application.stated_reading_day
    if stated not in (None, point.reading_day) and point.contract_set.exists():
        found.append(
            _("The applicant gave the reading day %(stated)s. The recorded one, %(day)s, will be used.")
            % {"stated": stated, "day": point.reading_day or "-"}
        )
    found += _site_findings(application)
    # After a telephone sale, the law lets the document follow.
    latest = application.notices.filter(kind=Kind.BEFORE_CONTRACT).order_by("pk").last()
    if not (latest and latest.delivered_on) and application.channel != Application.Channel.PHONE:
        found.append(_("The document before contract has not reached the applicant yet."))
    return found


def _site_findings(application: Application) -> Iterator[str]:
    terms, address = application.terms.rules, application.site.address
    if terms.places and terms.places.prefectures and address and not prefecture_of(address):
        yield _("The place of use names no prefecture. These terms supply only in: %(names)s.") % {
            "names": "、".join(terms.places.prefectures)
        }
    plan = terms.plans[application.plan]
    if not (address and (plan.motive_power or plan.size.joint_below)):
        return
    neighbours = Contract.objects.filter(
        site__address=address, state__in=(Contract.State.ACCEPTED, *Contract.BEGUN)
    )
    for contract in neighbours.exclude(supply_point=application.supply_point).order_by("pk"):
        version = list(contract.versions.all())[-1]
        other = contract.terms.rules.plans[version.plan]
        lighting, limited = (other, contract) if plan.motive_power else (plan, application)
        total, limit = (application.size or 0) + (version.size or 0), lighting.size.joint_below
        if (
            plan.motive_power != other.motive_power
            and limit
            and total >= limit
            and not limited.size_exception
        ):
            yield _("With %(point)s, the site has %(kw)s kW. Its lighting plan needs under %(limit)d kW.") % {
                "point": contract.supply_point.number,
                "kw": plain(total),
                "limit": limit,
            }


def _other_contracts(application: Application) -> list[Contract]:
    """The applicant's own, and those of anyone with the same name and the same phone, e-mail or address."""
    details = application.customer.details
    alike = Q(customer=application.customer)
    if details.email:
        alike |= Q(customer__details__email__iexact=details.email)
    if digits := re.sub(r"\D", "", details.phone):
        alike |= Q(customer__details__phone__regex=r"^\D*" + r"\D*".join(digits) + r"\D*$")
    if details.address:
        alike |= Q(customer__details__address=details.address)
    contracts = (
        Contract.objects.filter(alike).select_related("customer__details", "supply_point").order_by("pk")
    )
    return [row for row in contracts if _name(row.customer.details) == _name(details)]


def _name(details: PersonalDetails) -> str:
    return "".join(unicodedata.normalize("NFKC", details.name).split()).casefold()
