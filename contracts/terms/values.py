"""The small values that terms files and price sheets are made of."""

import re
from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal, Self, TypeVar

from django.utils.translation import get_language
from django.utils.translation import gettext as _
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    GetJsonSchemaHandler,
    StrictInt,
    ValidationError,
    WrapSerializer,
    model_validator,
)
from pydantic_core import CoreSchema, ErrorDetails

# The bounds keep every product in a bill well inside Decimal's 28 exact digits.
Signed = Annotated[Decimal, Field(gt=-(10**7), lt=10**7, decimal_places=4)]
Amount = Annotated[Decimal, Field(ge=0, lt=10**7, decimal_places=4)]
Factor = Annotated[Decimal, Field(ge=0, le=10, decimal_places=4)]
Count = Annotated[StrictInt, Field(ge=0, le=1000)]
Hour = Annotated[StrictInt, Field(ge=0, le=24)]
Slug = Annotated[str, Field(pattern=r"^[a-z0-9][a-z0-9_-]*$", max_length=40)]
Article = Annotated[str, Field(min_length=1, max_length=40)]
SizeUnit = Literal["A", "kVA", "kW"]
Percent = Annotated[StrictInt, Field(ge=0, le=100)]
Loss = Annotated[Decimal, Field(ge=0, le=50, decimal_places=2)]  # in percent
Kwh = Annotated[int, Field(ge=0, lt=10**8)]
Location = tuple[int | str, ...]  # the keys that lead to a place in a file
Fault = tuple[Location, str]

_T = TypeVar("_T")


class _OneWillDo:
    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        listed = handler(schema)
        return {"anyOf": [listed["items"], listed]}


def _listed(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def from_pairs(value: Any) -> Any:
    """A table, from the pairs as which `InOrder` stores it."""
    is_pairs = isinstance(value, list) and all(isinstance(pair, list) and len(pair) == 2 for pair in value)
    return dict(value) if is_pairs and all(isinstance(key, str) for key, _value in value) else value


# A list, of which a single value needs no brackets.
Many = Annotated[tuple[_T, ...], BeforeValidator(_listed), _OneWillDo]
# A table whose order matters. It is stored as pairs, since PostgreSQL sorts the keys of a JSON object.
InOrder = Annotated[
    dict[Slug, _T],
    BeforeValidator(from_pairs),
    WrapSerializer(lambda table, dump: [list(pair) for pair in dump(table).items()], when_used="json"),
]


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


class Remembering(Section):
    """A section with cached properties, which a changed copy must not inherit."""

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        for name in vars(copy).keys() - type(self).model_fields.keys():
            del vars(copy)[name]
        return copy


class Label(Section):
    """A name in Japanese and English. A plain text stands for both."""

    ja: str = Field(min_length=1, max_length=100)
    en: str = Field(min_length=1, max_length=100)

    @model_validator(mode="wrap")
    @classmethod
    def _from_text(cls, value: Any, validate: Any) -> Any:
        if not isinstance(value, str):
            return validate(value)
        if not 0 < len(value) <= 100:
            raise ValueError(_("A name has 1 to 100 characters."))
        return validate({"ja": value, "en": value})

    @classmethod
    def __get_pydantic_json_schema__(
        cls, schema: CoreSchema, handler: GetJsonSchemaHandler
    ) -> dict[str, Any]:
        return {"anyOf": [{"type": "string"}, handler(schema)]}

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


def key_path(location: Location) -> str:
    """Writes a place in a file like `plans.basic.prices.tiers[2]`, counting from 1 as a reader would."""
    steps = (f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in location)
    return "".join(steps).removeprefix(".")


def describe(error: ValidationError) -> list[str]:
    return [": ".join(filter(None, [key_path(item["loc"]), cause_of(item)])) for item in error.errors()]


def refuse(faults: list[Fault]) -> None:
    """Raises these faults, if there are any, from inside a validator, each at its own key."""
    if faults:
        raise ValidationError.from_exception_data(
            "terms",
            [
                {"type": "value_error", "loc": where, "input": None, "ctx": {"error": cause}}
                for where, cause in faults
            ],
        )
