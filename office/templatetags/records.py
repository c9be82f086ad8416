from typing import Any

from django import template

from billing.invoice_states import Standing
from contracts.figures import number, yen
from office.badges import badge
from office.links import url_of

register = template.Library()
register.filter("page", url_of)


@register.filter
def signed(value: int) -> str:
    return f"+{number(value)}" if value > 0 else number(value)


@register.filter
def signed_yen(value: int) -> str:
    return f"+{yen(value)}" if value > 0 else yen(value)


@register.filter
def state(row: Any) -> str:
    """A record's state as a badge; for an invoice, whether it is paid."""
    if hasattr(row, "standing"):
        return badge(row.standing, Standing(row.standing).label)
    return badge(row.state, row.get_state_display()) if hasattr(row, "get_state_display") else ""
