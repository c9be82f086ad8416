"""Where the card provider reaches us, and the page of the demo's made-up one."""

import logging

from django.conf import settings
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache
from django.views.decorators.csrf import csrf_exempt
from django.views.decorators.http import require_POST

from billing.cards import made_up
from billing.cards.provider import Forged, has_provider
from office.tasks import follow_cards_in_background
from workflows.money.cards.rounds import take_news

logger = logging.getLogger(__name__)


@csrf_exempt
@require_POST
def webhook(request: HttpRequest) -> HttpResponse:
    if not has_provider():
        raise Http404
    try:
        row = take_news(body=request.body, headers=request.headers)
    except Forged as error:
        logger.warning("A card webhook was refused: %s", error)
        return HttpResponse("The signature or the time is wrong.", status=400, content_type="text/plain")
    if row:
        follow_cards_in_background(row)
    return HttpResponse(content_type="text/plain")


@never_cache
def made_up_page(request: HttpRequest, key: str) -> HttpResponse:
    page = made_up.kept(key) if settings.YAKKAN_IS_DEMO else None
    if page is None or "back" not in page:
        raise Http404
    if not page["is_open"]:
        return redirect(page["back"])
    last4 = request.POST.get("card")
    if last4 == made_up.WORKS or (last4 == made_up.DECLINES and "yen" not in page):
        made_up.keep(key, is_open=False, last4=last4)
        return redirect(page["back"])
    context = {
        "page": page,
        "works": made_up.WORKS,
        "declines": made_up.DECLINES,
        "was_declined": bool(last4),
    }
    return render(request, "portal/made_up_provider.html", context)
