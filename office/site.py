"""The admin site: who gets in, what is logged, and what every page is given.

It is made before any admin page, so it imports those only when it needs them.
"""

from functools import partial, update_wrapper
from typing import Any
from urllib.parse import urlencode

from django.conf import settings
from django.contrib.admin import AdminSite
from django.contrib.auth.models import User
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.template.response import SimpleTemplateResponse
from django.urls import path
from django.utils.decorators import method_decorator
from django.utils.functional import SimpleLazyObject
from django.utils.translation import gettext_lazy as _
from django.views.decorators.cache import never_cache

from audit.models import Channel
from audit.trail import Actor
from notices.models.notice import Erased
from office.auditing.log.access import record_export, record_of_login
from office.formats import staff_dates
from office.signing_in import SignInView, second_factor_step

_APPS = ("office", "contracts", "notices", "billing", "audit", "auth", "portal")


class BackOffice(AdminSite):
    site_header = site_title = _("Yakkan")
    index_title = _("Contracts and billing")
    site_url = None
    index_template = "admin/yakkan/index.html"

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        from office.admin.menu import menu_of

        menu = SimpleLazyObject(partial(menu_of, self, request))
        return super().each_context(request) | {"is_demo": settings.YAKKAN_IS_DEMO, "menu": menu}

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> Any:
        """Made when it is first read, which only an app's own page does."""
        return SimpleLazyObject(partial(super().get_app_list, request, app_label))

    def get_urls(self) -> list[Any]:
        from office.admin.search import search

        # Django writes the apps into one pattern in this order, which would otherwise follow the imports.
        order = {label: at for at, label in enumerate(_APPS)}
        self._registry = dict(
            sorted(self._registry.items(), key=lambda pair: order.get(pair[0]._meta.app_label, len(order)))
        )
        return [path("search/", self.admin_view(partial(search, self)), name="search"), *super().get_urls()]

    def index(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        from office.admin import first_page

        if request.method == "POST":
            return first_page.assign(self, request)
        return super().index(request, first_page.context_of(self, request) | (extra_context or {}))

    def has_permission(self, request: HttpRequest) -> bool:
        return super().has_permission(request) and second_factor_step(request) is None

    @method_decorator(never_cache)
    def login(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        if request.method == "GET" and super().has_permission(request):
            return redirect(second_factor_step(request) or "admin:index")
        context = {
            "title": _("Sign in"),
            "app_path": request.get_full_path(),
            "username": request.user.get_username(),
        }
        return SignInView.as_view(extra_context=self.each_context(request) | context)(request)

    def password_change(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> Any:
        response = super().password_change(request, extra_context)
        if response.status_code == 302 and isinstance(request.user, User):
            record_of_login("password_changed", request.user, request)
        return response

    def admin_view(self, view: Any, cacheable: bool = False) -> Any:
        def logging_exports(request: HttpRequest, *arguments: Any, **options: Any) -> HttpResponseBase:
            try:
                response: HttpResponseBase = view(request, *arguments, **options)
            except Erased:
                raise Http404 from None
            if response.has_header("Content-Disposition"):
                assert isinstance(request.user, User)
                record_export(Actor(request.user.get_username(), Channel.ADMIN, request.user), _what(request))
            if isinstance(response, SimpleTemplateResponse):  # it is rendered after the view has returned
                vars(response)["render"] = staff_dates()(response.render)
            return response

        return super().admin_view(update_wrapper(logging_exports, view), cacheable)


def _what(request: HttpRequest) -> str:
    """A download's address, with the filters that name no person."""
    kept = {
        name: request.GET[name][:20] for name in ("month", "retailer", "layout", "day") if name in request.GET
    }
    return f"{request.path}?{urlencode(kept)}" if kept else request.path
