"""The admin site: who gets in, what is logged, and the order of its menu.

It is made before any admin page, so it imports those only when it needs them.
"""

from functools import partial, update_wrapper
from typing import Any

from django.conf import settings
from django.contrib.admin import AdminSite
from django.contrib.auth.models import User
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect
from django.urls import path
from django.utils.decorators import method_decorator
from django.utils.functional import SimpleLazyObject
from django.utils.translation import gettext_lazy as _
from django.views.decorators.cache import never_cache

from audit.models import Channel
from audit.trail import Actor
from notices.models.notice import Erased
from office.auditing.log.access import record_export, record_of_login
from office.signing_in import SignInView, second_factor_step

_APP_ORDER = ("office", "contracts", "notices", "billing", "portal", "audit", "auth")


class BackOffice(AdminSite):
    site_header = site_title = _("Yakkan")
    index_title = _("Contracts and billing")
    site_url = None
    index_template = "admin/yakkan/index.html"

    def each_context(self, request: HttpRequest) -> dict[str, Any]:
        return super().each_context(request) | {"is_demo": settings.YAKKAN_IS_DEMO}

    def get_app_list(self, request: HttpRequest, app_label: str | None = None) -> Any:
        """Made when it is first read, since a view that redirects or sends a file shows no menu."""
        return SimpleLazyObject(partial(self._menu, request, app_label))

    def _menu(self, request: HttpRequest, app_label: str | None) -> list[Any]:
        """Models stand in the order of their registration, which is the order of the work."""
        position = {model: index for index, model in enumerate(self._registry)}
        listed = self._build_app_dict(request, app_label).values()
        for app in listed:
            app["models"].sort(key=lambda entry: position[entry["model"]])
            for entry in app["models"]:
                entry["name"] = str(entry["name"])  # else each use would translate it again
        return sorted(
            listed,
            key=lambda app: ((*_APP_ORDER, app["app_label"]).index(app["app_label"]), app["name"].lower()),
        )

    def get_urls(self) -> list[Any]:
        from office.admin.search import search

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
                record_export(Actor(request.user.get_username(), Channel.ADMIN, request.user), request.path)
            return response

        return super().admin_view(update_wrapper(logging_exports, view), cacheable)
