"""The roles that ship as groups. Only a superuser manages users, so nobody is their own approver."""

from django.contrib.auth.models import Group, Permission

from audit.trail import Actor
from office.auditing.log.access import record_rights, rights_of

_WORK_APPS = ("billing", "contracts", "notices", "office")
_EVERYONES = "change_stafftask add_assignment change_notice add_printbatch change_printbatch add_reason"
_CLERK = """
    add_application change_application change_contract change_customer change_gridrequest change_supplypoint
    add_reading add_dispute add_importedfile add_access change_access delete_access view_access
"""
_BILLING = """
    add_reading change_reading add_halfhourmonth change_supplypoint add_cyclerun add_importedfile add_contract
    add_item add_dispute change_dispute add_pricechange change_pricechange add_pricesheet change_pricesheet
    add_curtailment add_spotmonth add_closing
"""
_FIGURES = (
    "surchargeunit",
    "subsidyunit",
    "fuelprices",
    "islandunit",
    "procurementcost",
    "capacityunit",
    "publishedunit",
    "seriesvalue",
    "offdays",
)
_COLLECTIONS = """
    add_payment change_payment add_bankorder change_bankorder add_importedfile add_item change_item add_refund
    change_refund add_deposit change_deposit change_arrears add_stop change_stop add_termination
    change_customer change_gridrequest change_cardcharge add_payout change_payout
"""
_MANAGER = """
    approve_pricechange change_approval add_retailer change_retailer add_agent change_agent add_termsedition
    change_wording add_offering delete_offering add_apitoken change_apitoken view_apitoken delete_customer
    view_event view_seal
"""


def roles() -> dict[str, list[Permission]]:
    known = Permission.objects.select_related("content_type").exclude(codename__contains="historical")
    views = [row for row in known if row.codename.startswith("view_")]
    billing = " ".join(
        [_BILLING, *(f"{verb}_{name}" for verb in ("add", "change", "delete") for name in _FIGURES)]
    )

    def of(*lists: str) -> list[Permission]:
        names = set(" ".join([_EVERYONES, *lists]).split())
        return [
            row
            for row in known
            if row.codename in names
            or (row.codename.startswith("view_") and row.content_type.app_label in _WORK_APPS)
        ]

    return {
        "clerk": of(_CLERK),
        "billing": of(billing),
        "collections": of(_COLLECTIONS),
        "manager": of(_CLERK, billing, _COLLECTIONS, _MANAGER),
        "auditor": views,
    }


def install_roles(actor: Actor) -> None:
    """Sets the staff's groups back to what ships, so that an upgrade brings the rights of new features."""
    for name, permissions in roles().items():
        group, _is_new = Group.objects.get_or_create(name=name)
        before = rights_of(group)
        group.permissions.set(permissions)
        record_rights(group, before, actor)
