"""The scenario file."""

from collections import Counter
from contextlib import suppress
from datetime import date
from decimal import Decimal, InvalidOperation
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import yaml
from django.utils.translation import gettext as _
from pydantic import Field, NaiveDatetime, StrictBool, StrictInt, ValidationError, model_validator

from contracts.calendar import YEARS, Month
from contracts.grid import Area, Voltage
from contracts.models import Application, PaymentMethod
from contracts.refusals import Refusal
from contracts.terms.files import MAX_DEPTH
from contracts.terms.lifecycle import CauseName
from contracts.terms.prices import Prices
from contracts.terms.values import Amount, Section, Signed, cause_of, key_path

MAX_BYTES = 20 * 2**20
_MAX_VALUES = 5_000_000

Day = Annotated[date, Field(ge=date(YEARS[0], 1, 1), le=date(YEARS[-1], 12, 31))]
Number = Annotated[Decimal, Field(decimal_places=4)]
_Options = dict[str, StrictBool | StrictInt | Decimal | str]


class Dated(Section):
    date: Day


class Apply(Dated):
    do: Literal["apply"]
    kind: Application.Kind
    wanted: Day
    channel: Application.Channel = Application.Channel.COUNTER


class Decide(Dated):
    do: Literal[
        "accept",
        "reject",
        "switch_confirmed",
        "decline_renewal",
        "withdraw_notice",
        "withdraw_application",
        "cancel",
    ]


class Read(Dated):
    do: Literal["reading", "correct_reading"]
    read_on: Day | None = None
    kwh: Number | None = None
    band_kwh: dict[str, Number] = {}
    max_kw: Number | None = None
    power_factor: Number | None = None
    backup_max_kw: Number | None = None
    backup_kwh: Number | None = None
    export_kwh: Number | None = None
    agreed: bool = False


class UseStandby(Dated):
    do: Literal["standby"]
    starts_at: NaiveDatetime
    ends_at: NaiveDatetime
    scheduled: bool = False
    baseline_kw: Number | None = None
    cause: Literal["", "standby", "regular"] = ""
    max_kw: Number | None = None
    kwh: Number | None = None


class Resize(Dated):
    do: Literal["resize"]
    size: Amount
    start: Day


class ChangePlan(Dated):
    do: Literal["change_plan"]
    plan: str
    size: Amount | None = None
    start: Day


class ChangeOptions(Dated):
    do: Literal["change_options"]
    options: _Options = Field(min_length=1)
    start: Day


class Terminate(Dated):
    do: Literal["terminate"]
    last_day: Day | None = None
    agreed: bool = False


class SwitchOut(Dated):
    do: Literal["switch_out"]
    last_day: Day


class AnnouncePrices(Dated):
    do: Literal["announce_prices"]
    start: Day
    prices: dict[str, Any] = Field(min_length=1)
    follows_incumbent: bool = False


class Leave(Dated):
    do: Literal["opt_out", "cool_off"]
    last_day: Day | None = None


class EndForCause(Dated):
    do: Literal["end_for_cause"]
    ground: CauseName
    last_day: Day | None = None
    demanded_on: Day | None = None


class Pay(Dated):
    do: Literal["pay"]
    yen: int | None = None


class Collect(Dated):
    do: Literal["debit_failed", "insolvent", "demand", "stop", "resume"]


class WarnStop(Dated):
    do: Literal["warn_stop"]
    stop_on: Day | None = None


class WarnTermination(Dated):
    do: Literal["warn_termination"]
    last_day: Day | None = None


class Secure(Dated):
    do: Literal["demand_deposit", "pay_deposit"]
    yen: int


MoneyStep = Pay | Collect | WarnStop | WarnTermination | Secure
Step = Annotated[
    Apply
    | Decide
    | Read
    | Resize
    | ChangePlan
    | ChangeOptions
    | Terminate
    | SwitchOut
    | AnnouncePrices
    | Leave
    | EndForCause
    | UseStandby
    | MoneyStep,
    Field(discriminator="do"),
]


class StoryPrices(Prices):
    adjustment: dict[Month, Signed] | None = None

    def without_adjustment(self) -> Prices:
        return Prices.model_validate(self.model_dump(exclude={"adjustment"}))


class Story(Section, coerce_numbers_to_str=True):
    id: str = Field(min_length=1, max_length=100)
    terms: str
    plan: str
    area: Area
    voltage: Voltage | None = None
    size: Amount | None = None
    demand_history: tuple[Amount, ...] = ()
    reading_day: int | None = None
    reading_days: tuple[Day, ...] = ()
    first_day: Day | None = None
    last_day: Day | None = None
    payment: PaymentMethod = PaymentMethod.TRANSFER
    paperless: bool = False
    smart_meter: bool = False
    relief_rate: Amount | None = None
    half_hours: str | None = None
    prices: StoryPrices | None = None
    mail: Literal["bounces"] | None = None
    events: tuple[Step, ...] = ()
    site_since: Day | None = None
    expected_monthly: int | None = None
    options: _Options = {}
    for_business: bool = False

    @model_validator(mode="after")
    def _last_day_needs_first(self) -> Self:
        if self.last_day and not self.first_day:
            raise ValueError(_("last_day needs first_day."))
        return self


class Subsidy(Section):
    low: Amount
    high: Amount


class FuelPrices(Section):
    crude: Amount
    lng: Amount
    coal: Amount


class Procurement(Subsidy):
    cost: Amount


class Indices(Section):
    surcharge: dict[int, Amount] = {}
    subsidy: dict[Month, Subsidy] = {}
    fuel: dict[Month, FuelPrices] = {}
    island: dict[Month, Signed] = {}
    procurement: dict[Month, Procurement] = {}
    capacity: dict[Month, Amount] = {}
    series: dict[str, dict[Month, Signed]] = {}
    jepx: tuple[str, ...] = ()


class Scenario(Section):
    until: Day
    terms: tuple[str, ...] = ()  # terms files to install beside the shipped ones
    indices: Indices = Indices()
    contracts: tuple[Story, ...]

    @model_validator(mode="after")
    def _distinct_ids(self) -> Self:
        if repeated := [
            name for name, count in Counter(story.id for story in self.contracts).items() if count > 1
        ]:
            raise ValueError(_("“%(key)s” is given twice.") % {"key": repeated[0]})
        return self


class _ExactLoader(yaml.SafeLoader):
    """Reads numbers as the exact decimals that they look like, and refuses a key that is given twice."""

    _depth = _values = 0

    def compose_node(self, parent: yaml.Node | None, index: Any) -> yaml.Node | None:
        """An alias counts as all that it stands for, or a few lines could expand to billions of values."""
        is_alias, before = self.check_event(yaml.AliasEvent), self._values
        self._depth += 1
        node = super().compose_node(parent, index) if self._depth <= MAX_DEPTH else None
        self._depth -= 1
        self._values += getattr(node, "size", _MAX_VALUES) if is_alias else 1
        if node is None or self._values > _MAX_VALUES:
            raise yaml.YAMLError(
                _("It is nested more than 50 deep, or expands to more than 5 million values.")
            )
        if not is_alias:
            vars(node)["size"] = self._values - before
        return node

    def construct_number(self, node: yaml.ScalarNode) -> object:
        try:
            number = Decimal(node.value)
        except InvalidOperation:
            return node.value
        return int(number) if node.value.lstrip("+-").isdigit() else number

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> Any:
        seen = set()
        for key, _value in node.value:
            if isinstance(key, yaml.ScalarNode) and key.value in seen:
                raise yaml.MarkedYAMLError(
                    problem=_("“%(key)s” is given twice.") % {"key": key.value}, problem_mark=key.start_mark
                )
            seen.add(str(key.value))
            if key.tag == "tag:yaml.org,2002:bool":  # as YAML reads the key `off`
                key.tag = "tag:yaml.org,2002:str"
        return super().construct_mapping(node, deep)


_ExactLoader.add_constructor("tag:yaml.org,2002:float", _ExactLoader.construct_number)
_ExactLoader.add_constructor("tag:yaml.org,2002:int", _ExactLoader.construct_number)
_ExactLoader.add_constructor("tag:yaml.org,2002:timestamp", lambda _loader, node: node.value)


def parse_scenario(content: bytes, path: Path) -> Scenario:
    if len(content) > MAX_BYTES:
        raise Refusal(_("%(file)s: A scenario may be 20 MB at most.") % {"file": path})
    content = _as_unicode(content)
    try:
        return Scenario.model_validate(yaml.load(content, _ExactLoader))
    except (yaml.YAMLError, RecursionError) as error:
        raise Refusal(
            _("%(file)s: This is not valid YAML: %(cause)s") % {"file": path, "cause": error}
        ) from None
    except ValidationError as error:
        root = yaml.compose(content, _ExactLoader)
        raise Refusal(
            "\n".join(_fault(path, root, item["loc"], cause_of(item)) for item in error.errors())
        ) from None


def _as_unicode(content: bytes) -> bytes:
    """Windows' Notepad saves Japanese as Shift_JIS under the name ANSI."""
    for encoding in () if content[:2] in (b"\xff\xfe", b"\xfe\xff") else ("utf-8", "cp932"):
        with suppress(UnicodeDecodeError):
            return content.decode(encoding).encode()
    return content


def _fault(path: Path, node: yaml.Node | None, location: tuple[int | str, ...], cause: str) -> str:
    for step in location:
        if isinstance(node, yaml.SequenceNode) and isinstance(step, int):
            node = node.value[step]
        elif isinstance(node, yaml.MappingNode):
            node = next((value for key, value in node.value if key.value == str(step)), node)
    line, column = (node.start_mark.line + 1, node.start_mark.column + 1) if node else (1, 1)
    values = {"file": path, "line": line, "column": column, "key": key_path(location) or "-", "cause": cause}
    return _("%(file)s, line %(line)d, column %(column)d, %(key)s: %(cause)s") % values
