"""The demo's customers who have logins: a household, a company with several sites, and one who is warned."""

import secrets

from contracts.grid import Voltage
from contracts.models import Contract, Customer, Stop
from portal.accounts import login_for
from portal.models import Access, SiteName

LOGINS = ("customer@mail.example", "company@mail.example", "warned@mail.example")
_SITE_NAMES = ("駅前店", "本町店")  # the last site is left for the visitor to name


def add_demo_login() -> dict[str, str]:
    """Adds all three, with one password, and returns the household's."""
    password = secrets.token_urlsafe(9)
    household = Contract.objects.filter(voltage=Voltage.LOW, repricings__isnull=False).earliest(
        "first_day", "pk"
    )
    company = Customer.objects.filter(statement_day__isnull=False).earliest("pk")
    warned = Customer.objects.filter(contract__stops__state=Stop.State.WARNED).earliest("pk")
    for email, customer in zip(LOGINS, (household.customer, company, warned), strict=True):
        user = login_for(email)[0]
        user.set_password(password)
        user.save()
        Access.objects.create(user=user, customer=customer)
    for contract, name in zip(company.contract_set.order_by("pk"), _SITE_NAMES, strict=False):
        SiteName.objects.create(customer=company, contract=contract, name=name)
    return {"user": LOGINS[0], "password": password}
