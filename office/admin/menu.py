"""The menu: staff's jobs, each with the lists that are its tabs."""

from dataclasses import dataclass
from typing import Any, Literal

from django.contrib.admin import AdminSite
from django.http import HttpRequest
from django.urls import reverse
from django.utils.text import capfirst
from django.utils.translation import gettext_lazy as _
from django.utils.translation import pgettext_lazy
from django_stubs_ext import StrOrPromise

from office.links import list_url

_HOME = "index"


@dataclass(frozen=True)
class Job:
    label: StrOrPromise
    lists: str  # models' names
    done_with: str = ""  # a permission of the roles whose job it is; blank for everyone's
    place: Literal["work", "apart"] = "work"


JOBS = (
    Job(_("Home"), f"{_HOME} stafftask deadline approval"),
    Job(_("Customers and contracts"), "contract customer supplypoint access"),
    Job(_("Applications and switching"), "application gridrequest", "contracts.change_gridrequest"),
    Job(
        _("Readings and bills"),
        "invoice heldbill reading halfhourmonth rivalreport standbyuse statement dispute inheritance",
        "billing.add_reading",
    ),
    Job(
        _("Payments and matching"),
        "payment bankorder debit cardcharge slip slipreport payout refund deposit item",
        "billing.add_payment",
    ),
    Job(_("Arrears and stops"), "arrears stop settlement", "contracts.add_stop"),
    Job(_("Notices and post"), "notice printbatch returnedmail curtailment"),
    Job(_("Changes of prices"), "pricechange repricing pricesheet", "contracts.add_pricechange"),
    Job(_("Files and the daily cycle"), "importedfile cyclerun job"),
    Job(_("Closing the month"), "closing ledgerentry", "billing.add_closing"),
    Job(pgettext_lazy("menu", "Log"), "event seal"),
    Job(
        _("Published figures"),
        """surchargeunit subsidyunit fuelprices spotmonth imbalancemonth islandunit procurementcost
        capacityunit publishedunit seriesvalue offdays postedadjustment""",
        place="apart",
    ),
    Job(
        pgettext_lazy("menu", "Settings"),
        "retailer agent termsedition offering wording heading user group apitoken",
        place="apart",
    ),
)


def menu_of(site: AdminSite, request: HttpRequest) -> dict[str, Any]:
    """The user's own jobs, those that they only look into, those apart, and the present job's tabs."""
    visible = {
        model._meta.model_name: model
        for model, listing in site._registry.items()
        if listing.has_view_permission(request)
    }
    here = (request.path.split("/") + [""] * 3)[3] or (
        _HOME if request.path == reverse("admin:index") else ""
    )

    def link(name: str) -> dict[str, Any]:
        if name == _HOME:
            return {"label": _("Today's work"), "url": reverse("admin:index"), "is_here": name == here}
        label = capfirst(visible[name]._meta.verbose_name_plural)
        return {"label": label, "url": list_url(visible[name]), "is_here": name == here}

    only_looks = not any(request.user.has_perm(job.done_with) for job in JOBS if job.done_with)
    menu: dict[str, Any] = {"work": [], "others": [], "apart": [], "tabs": []}
    for job in JOBS:
        if names := [name for name in job.lists.split() if name in visible or name == _HOME]:
            is_own = only_looks or not job.done_with or request.user.has_perm(job.done_with)
            menu[job.place if is_own else "others"].append(
                link(names[0]) | {"label": job.label, "is_here": here in names}
            )
            menu["tabs"] += map(link, names) if here in names else ()
    menu["is_among_others"] = any(each["is_here"] for each in menu["others"])
    return menu
