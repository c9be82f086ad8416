"""States as coloured badges."""

from django.utils.html import format_html

_TONES = {
    "good": "supplying paid matched delivered posted confirmed cleared imported approved resumed held",
    "bad": "suspended stopped overdue unmatched refused rejected declined failed bounced assigned warned",
    "waiting": """
        applied accepted unpaid to_lodge lodged to_cancel draft announced pending waiting checked out open
        printed demanded reminded awaiting invoiced ending due ordered
    """,
}
_TONE_OF = {state: tone for tone, states in _TONES.items() for state in states.split()}


def badge(state: str, label: object) -> str:
    return format_html('<span class="badge {}">{}</span>', _TONE_OF.get(state, ""), label)
