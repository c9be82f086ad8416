"""The fast ways to make, write and rate give what the ordinary ones give."""

from decimal import Decimal

import pytest
from django.apps import apps
from django.db import models

from audit.bulk import create, update
from audit.models import Event, Reason
from audit.quick import QuickModel
from billing.models import SurchargeUnit
from tests.helpers.operations import SHEET_PLAN, TODAY, amounts, cycle, index, read, register

QUICK_MODELS = [each for each in apps.get_models() if issubclass(each, QuickModel)]


@pytest.mark.parametrize("model", QUICK_MODELS)
def test_a_quick_model_starts_as_any_other(model, time_machine):
    time_machine.move_to("2025-01-01", tick=False)
    usual = model.__new__(model)
    models.Model.__init__(usual)
    assert vars(model()) | {"_state": None} == vars(usual) | {"_state": None}
    with pytest.raises(TypeError, match="no_such"):
        model(no_such=1)


@pytest.mark.parametrize(
    "field", [field for model in QUICK_MODELS for field in model._meta.fields if field.is_relation], ids=str
)
def test_a_quick_model_takes_only_a_row_of_the_related_model(field):
    right = field.related_model(pk=7)
    made = field.model(**{field.name: right})
    assert (getattr(made, field.attname), getattr(made, field.name)) == (7, right)
    assert getattr(field.model(**{field.name: None}), field.attname) is None
    for wrong in (SurchargeUnit(pk=7), 7):
        with pytest.raises(ValueError, match=f'must be a "{field.related_model.__name__}" instance'):
            field.model(**{field.name: wrong})


@pytest.mark.both_databases
def test_rows_come_back_as_they_were_written(db):
    awkward = "𠮷\t\\N\n'\"%s\\"
    reasons = [Reason.of(words=awkward), Reason.of(words="")]
    events = [
        Event(reason=each, business_date=TODAY, subject_id=1, data={awkward: [None, 1]}) for each in reasons
    ]
    create(reasons)
    create(events)
    reasons[1].words = awkward
    update(reasons, ["words"])
    stored = Event.objects.order_by("pk").values_list("pk", "recorded_at", "data", "reason__words")
    assert list(stored) == [(each.pk, each.recorded_at, {awkward: [None, 1]}, awkward) for each in events]
    assert Reason.objects.create(words="").pk > reasons[1].pk


def test_a_remembered_bill_is_not_used_once_a_figure_has_changed(retailer):
    first, second = register(**SHEET_PLAN), register(2, **SHEET_PLAN)
    read(first, "2025-06-08", 100)
    cycle("2025-06-08")
    index(SurchargeUnit, fiscal_year=2025, unit=Decimal(5))
    read(second, "2025-06-08", 100)
    cycle("2025-06-08")
    assert (amounts(first), amounts(second)) == ([1200 + 2000 + 398], [1200 + 2000 + 500])
