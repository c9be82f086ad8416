"""The small values that terms files and price sheets are made of."""

import re
from datetime import date
from decimal import Decimal
from typing import Annotated, Literal

from django.utils.translation import get_language
from django.utils.translation import gettext as _
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, StrictInt, ValidationError
from pydantic_core import ErrorDetails

# The bounds keep every product in a bill well inside Decimal's 28 exact digits.
Signed = Annotated[Decimal, Field(gt=-(10**7), lt=10**7, decimal_places=4)]
Amount = Annotated[Decimal, Field(ge=0, lt=10**7, decimal_places=4)]
Factor = Annotated[Decimal, Field(ge=0, le=10, decimal_places=4)]
Count = Annotated[StrictInt, Field(ge=0, le=1000)]
Hour = Annotated[StrictInt, Field(ge=0, le=24)]
Slug = Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9_-]*$", max_length=40)]
Article = Annotated[str, Field(min_length=1, max_length=40)]
SizeUnit = Literal["A", "kVA", "kW"]


def check_day_of_year(text: str) -> str:
    try:
        if re.fullmatch(r"\d\d-\d\d", text) and date.fromisoformat(f"2024-{text}"):
            return text
    except ValueError:
        pass
    raise ValueError(_("“%(value)s” is not a day of the year. Write it like 07-01.") % {"value": text})


DayOfYear = Annotated[str, AfterValidator(check_day_of_year)]


def day_of_year(day: date) -> str:
    return day.isoformat()[5:]


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)


class Label(Section):
    ja: str = Field(min_length=1, max_length=100)
    en: str = Field(min_length=1, max_length=100)

    def __str__(self) -> str:
        return self.ja if (get_language() or "ja").startswith("ja") else self.en


class Cited(Section):
    article: Article


class PlanRule(Cited):
    """A rule for the plans that it lists, or else for all."""

    plans: tuple[Slug, ...] | None = None

    def covers(self, plan_id: str) -> bool:
        return self.plans is None or plan_id in self.plans


def cause_of(problem: ErrorDetails) -> str:
    match problem["type"]:
        case "extra_forbidden" | "unexpected_keyword_argument":
            return _("Unknown key.")
        case "missing":
            return _("This key is required.")
        case "value_error":
            return str(problem["ctx"]["error"])
    if isinstance(problem["input"], dict | list):
        return f"{problem['msg']}."
    return _("%(cause)s, not “%(value)s”.") % {"cause": problem["msg"], "value": problem["input"]}


def key_path(location: tuple[int | str, ...]) -> str:
    """Writes a place in a file like `plans.basic.prices.tiers[2]`, counting from 1 as a reader would."""
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(steps).removeprefix(".")


def describe(error: ValidationError) -> list[str]:
    return [": ".join(filter(None, [key_path(item["loc"]), cause_of(item)])) for item in error.errors()]
