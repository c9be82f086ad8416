"""The supply terms and the privacy statement, which anyone may read."""

from datetime import date

from django.db.models import Q
from django.db.models.functions import Length
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render

from contracts.clock import today_in_japan
from contracts.models import Application, Contract, Offering, TermsEdition
from contracts.operations.terms import edition_for
from notices.documents.summary import summary_of
from office.files.downloads import download
from portal.brands import brand_of
from portal.models import TermsText


def _is_in_use(slug: str, **of_retailer: object) -> bool:
    """Terms that are only installed are nobody's, and are not shown."""
    own = {f"customer__{name}": value for name, value in of_retailer.items()}
    editions = Q(terms__in=list(TermsEdition.objects.filter(slug=slug).values_list("pk", flat=True)))
    return (
        Offering.objects.filter(terms=slug, **of_retailer).exists()
        or Contract.objects.filter(editions, **own).exists()
        or Application.objects.filter(editions, **own).exists()
    )


def terms(request: HttpRequest) -> HttpResponse:
    brand, editions = brand_of(request), list(TermsEdition.objects.order_by("slug", "-edition"))
    in_force = {
        slug: edition_for(editions[::-1], slug, today_in_japan())
        for slug in {row.slug for row in editions}
        if _is_in_use(slug, retailer=brand)
    }
    rows = [(row, in_force[row.slug].edition) for row in editions if row.slug in in_force]
    return render(request, "portal/terms.html", {"editions": rows})


def _edition(slug: str, day: str) -> TermsEdition:
    try:
        row = get_object_or_404(TermsEdition, slug=slug, edition=date.fromisoformat(day))
    except ValueError:
        raise Http404 from None
    if not _is_in_use(slug):
        raise Http404
    return row


def edition(request: HttpRequest, slug: str, day: str) -> HttpResponse:
    row = _edition(slug, day)
    text = TermsText.objects.filter(edition=row).values("url", size=Length("pdf")).first()
    context = {"edition": row, "text": text, "articles": summary_of(row.rules)}
    return render(request, "portal/edition.html", context)


def edition_pdf(_request: HttpRequest, slug: str, day: str) -> HttpResponse:
    row = _edition(slug, day)
    if not (content := bytes(get_object_or_404(TermsText, edition=row).pdf)):
        raise Http404
    return download(content, "application/pdf", f"terms-{row.edition}.pdf")


def privacy(request: HttpRequest) -> HttpResponse:
    return render(request, "portal/privacy.html")
