"""What the customers' pages share: a site's name, and links to the terms."""

import re

from django import template
from django.urls import reverse
from django.utils.html import format_html, format_html_join

from contracts.models import TermsEdition
from notices.documents.summary import anchor_of
from portal.visits import place_of

register = template.Library()
register.filter("place", place_of)


@register.filter
def terms_url(edition: TermsEdition) -> str:
    return reverse("portal:edition", args=[edition.slug, edition.edition.isoformat()])


@register.filter
def cited(article: str, edition: TermsEdition | None) -> str:
    """An article in brackets, as a link to it in these terms. One of a law stays text."""
    if not (article and edition and (anchor := anchor_of(article))):
        return article and f"[{article}]"
    return format_html(
        '<a class="cited" href="{}#{}" title="{}">[{}]</a>',
        terms_url(edition),
        anchor,
        edition.rules.title,
        article,
    )


@register.filter
def with_citations(text: object, edition: TermsEdition | None) -> str:
    """A text in which each article in brackets is a link."""
    parts = re.split(r"\[([^][]+)\]", str(text))
    return format_html_join(
        "", "{}", ([cited(part, edition) if at % 2 else part] for at, part in enumerate(parts))
    )
