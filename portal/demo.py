"""The demo's customer, who manages several of its sites."""

import secrets

from django.db.models import Q

from contracts.models import Customer, PaymentMethod
from portal.accounts import login_for
from portal.models import Access

_EMAIL = "customer@mail.example"


def add_demo_login() -> dict[str, str]:
    user, password = login_for(_EMAIL)[0], secrets.token_urlsafe(9)
    user.set_password(password)
    user.save()
    shown = (
        Q(number__in=("10000001", "10000005"))
        | Q(vulnerable=True)
        | Q(contract__items__kind__in=("late_interest", "solar_purchase"))
        | Q(contract__payment=PaymentMethod.SLIP)
    )
    Access.objects.bulk_create(
        Access(user=user, customer=customer) for customer in Customer.objects.filter(shown).distinct()
    )
    return {"user": _EMAIL, "password": password}
