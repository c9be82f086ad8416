"""Marks every contract to be held against its facts once, and keeps the due dates that agreements replaced."""

from datetime import date
from typing import Any

from django.db import migrations


def inherit(apps: Any, _editor: Any) -> None:
    apps.get_model("billing", "BillingAccount").objects.update(is_inherited=True)
    items = apps.get_model("billing", "Item").objects
    agreements = apps.get_model("audit", "Event").objects.filter(code="debts.rescheduled").order_by("pk")
    agreed: dict[int, date] = {}
    for agreement in agreements.iterator():
        for pk, due_on, _open_yen in agreement.data["due"]:
            item = items.select_related("invoice").get(pk=pk)
            first = item.invoice.due_on if item.invoice else None
            before = agreed.get(pk, first)
            # Interest stays as it was worked out then, from the date that the item has now.
            interest_after = item.interest_after if before else None
            dates = [agreement.business_date, before, interest_after]
            item.former_dates.append([day and str(day) for day in dates])
            item.save(update_fields=["former_dates"])
            agreed[pk] = date.fromisoformat(due_on)


class Migration(migrations.Migration):
    dependencies = [("audit", "0001_initial"), ("billing", "0002_facts_and_consequences")]
    operations = [migrations.RunPython(inherit, migrations.RunPython.noop)]
