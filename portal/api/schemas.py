"""What the API takes and gives. Money is whole yen, and days are Japanese civil dates."""

from collections.abc import Callable
from datetime import date, datetime
from decimal import Decimal
from typing import Annotated, Any

from ninja import Field, Schema
from pydantic import AfterValidator, ConfigDict, StrictBool

from billing.models import Invoice, Payment
from billing.wording import explain
from contracts.calendar import YEARS
from contracts.models import Application, Consent, PaymentMethod
from contracts.models.retailer import AccountType
from contracts.terms.prices import Prices
from office.files import cells
from portal.forms import fields
from portal.plans import Coming, OnOffer

Text = Annotated[str, Field(max_length=100, pattern=r"^[^\x00-\x1f\x7f]*$")]
Day = Annotated[date, Field(ge=date(YEARS[0], 1, 1), le=date(YEARS[-1], 12, 31))]
Number = Annotated[Decimal, Field(ge=0, lt=10**9, decimal_places=4)]
Point = Annotated[str, Field(pattern=r"^[0-9]{22}$", examples=["0300000000000000000001"])]
CustomerNumber = Annotated[Text, Field(min_length=1), AfterValidator(cells.folded)]
MonthText = Annotated[Text, AfterValidator(lambda text: str(cells.month(text))), Field(examples=["2026-04"])]
_UNIT_PRICES = "Yen with tax, as numbers, under the keys of a terms file's `prices`."


def as_numbers(prices: Prices) -> Any:
    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {str(key): plain(each) for key, each in value.items()}
        if isinstance(value, list | tuple):
            return [plain(each) for each in value]
        return float(value) if isinstance(value, Decimal) else value

    dumped = prices.model_dump(exclude_defaults=True, exclude={"components"})
    parts = {
        key: {"kind": part.kind} | part.model_dump(exclude_defaults=True)
        for key, part in prices.components.items()
    }
    return plain(dumped | ({"components": parts} if parts else {}))


class Strict(Schema):
    model_config = ConfigDict(extra="forbid")


def _read_by(read: Callable[[str], str]) -> AfterValidator:
    return AfterValidator(lambda text: text and read(text))


class Person(Strict):
    name: Text
    name_kana: Annotated[Text, _read_by(fields.katakana)] = ""
    postal_code: Annotated[Text, _read_by(cells.postal_code)] = ""
    address: Annotated[Text, Field(min_length=1), _read_by(cells.text)]
    email: Text = ""
    phone: Annotated[Text, _read_by(fields.phone)] = ""


class BankAccountIn(Strict):
    bank_code: str = Field(pattern=r"^[0-9]{4}$")
    branch_code: str = Field(pattern=r"^[0-9]{3}$")
    account_type: AccountType
    account_number: str = Field(pattern=r"^[0-9]{7}$")
    account_name: Text


class ApplicationIn(Strict):
    kind: Application.Kind
    person: Person
    supply_point: Point | None = Field(None, description="A move-in can do without it, and the reading day.")
    site_address: Text = Field("", description="If it is not the person's address.")
    reading_day: int | None = Field(None, ge=1, le=31)
    wanted_day: Day
    terms: Text
    plan: Text
    price_sheet: Text = ""
    size: Number | None = None
    power_kw: Number | None = Field(None, description="Of a low-voltage power contract at the same site.")
    options: dict[Text, StrictBool | Number] = Field(
        {}, description="By id: true, or a number.", max_length=50
    )
    payment: PaymentMethod = PaymentMethod.TRANSFER
    bank_account: BankAccountIn | None = None
    paperless: bool = False
    for_business: bool = False
    channel: Application.Channel = Application.Channel.WEB
    salesperson: Text = ""
    present_retailer: Text = ""
    present_number: Text = Field("", max_length=40, description="The customer's number there.")
    consents: list[Consent.Kind] = Field(description="`terms` and `antisocial` are needed.", max_length=10)


class Agreed(Schema):
    id: int
    state: str
    customer_number: str = Field(validation_alias="customer.number")
    name: str = Field(validation_alias="customer.details.name")
    supply_point: str = Field(
        validation_alias="supply_point.known_number", description="Blank until it is found."
    )
    terms: str = Field(validation_alias="terms.slug")


class ApplicationOut(Agreed):
    kind: str
    plan: str
    size: Decimal | None
    options: dict[str, str] = {}
    applied_on: date
    wanted_day: date
    decided_on: date | None
    contract_id: int | None


class Version(Schema):
    start_date: date | None
    plan: str
    size: Decimal | None
    options: dict[str, str] = Field(
        {}, description='By id: a number, the day since which it is held, or "true".'
    )


class ContractOut(Agreed):
    first_day: date | None
    last_day: date | None
    payment: str
    paperless: bool
    versions: list[Version]


class OptionOut(Schema):
    id: str
    name: str
    unit: str | None = Field(description="If it takes a number.")
    requires: str | None


class ComingOut(Schema):
    start_date: date
    prices: list[list[str]] = Field(
        validation_alias="rows", description="Each that changes: its label, before and after."
    )
    unit_prices: dict[str, Any]

    @staticmethod
    def resolve_unit_prices(coming: Coming) -> Any:
        return as_numbers(coming.prices)


class PlanOut(Schema):
    name: str
    terms: str = Field(validation_alias="offering.terms")
    plan: str = Field(validation_alias="offering.plan")
    price_sheet: str = Field(validation_alias="sheet_code")
    sizes: str
    prices: list[list[str]] = Field(validation_alias="rows")
    unit_prices: dict[str, Any] = Field({}, description=_UNIT_PRICES)
    coming: list[ComingOut] = Field([], description="New prices that are already announced.")
    description: str = ""
    notes: list[str] = Field([], validation_alias="sentences")
    audience: list[str] = Field([], description="Whom it is for.")
    options: list[OptionOut] = []

    @staticmethod
    def resolve_unit_prices(offer: OnOffer) -> Any:
        return as_numbers(offer.prices)

    @staticmethod
    def resolve_options(offer: OnOffer) -> list[dict[str, Any]]:
        return [
            {
                "id": key,
                "name": str(each.name),
                "unit": each.unit,
                "requires": each.requires and str(each.requires),
            }
            for key, each in offer.options.items()
        ]


class PricesOut(Schema):
    day: date
    plan: str
    unit_prices: dict[str, Any] | None = Field(description=f"{_UNIT_PRICES} Null until they are agreed.")


class ReadingIn(Strict):
    supply_point: Point
    read_on: Day
    kwh: Number | None = None
    max_kw: Number | None = None
    power_factor: Number | None = None
    export_kwh: Number | None = None
    meter_before: Number | None = None
    meter_after: Number | None = None


class ReadingOut(Schema):
    id: int
    supply_point: str = Field(validation_alias="supply_point.number")
    first_day: date
    read_on: date
    kwh: Decimal | None
    max_kw: Decimal | None
    power_factor: Decimal | None
    export_kwh: Decimal | None = None


class InvoiceOut(Schema):
    id: int
    number: str
    contract_id: int
    customer_number: str = Field("", validation_alias="customer.number")
    bill_month: str = ""
    issued_on: date
    due_on: date | None
    first_day: date | None
    last_day: date | None
    kwh: int
    amount: int
    tax: int
    total: int
    open_yen: int = Field(description="What is still to be paid of it.")
    corrected_amount: int = Field(
        validation_alias="as_corrected.amount", description="The period's amount after any correction."
    )
    is_reversed: bool

    @staticmethod
    def resolve_bill_month(invoice: Invoice) -> str:
        return str(invoice.bill_month)

    @staticmethod
    def resolve_is_reversed(invoice: Invoice) -> bool:
        return hasattr(invoice, "reversal")


class BalanceOut(Schema):
    customer_number: str = Field(validation_alias="number")
    balance: int = Field(description="All that is open, with what waits for an invoice. Negative is credit.")
    to_pay: int = Field(description="What is invoiced and unpaid.")
    overdue: int


class Line(Schema):
    label: str
    formula: str
    amount: Decimal
    article: str


class InvoiceWithLines(InvoiceOut):
    lines: list[Line]

    @staticmethod
    def resolve_lines(invoice: Invoice) -> list[dict[str, Any]]:
        return [vars(explain(line)) | {"amount": line.amount} for line in invoice.lines.all()]


class PaymentIn(Strict):
    customer_number: Text
    paid_on: Day
    yen: int = Field(gt=0, lt=10**12)
    method: Payment.Method = Payment.Method.TRANSFER
    reference: Text = ""
    confirmed: bool = Field(False, description="The day and the sum are right, however unlikely they look.")


class PaymentOut(Schema):
    id: int
    state: str
    customer_number: str | None = Field(None, validation_alias="customer.number")
    paid_on: date
    yen: int
    method: str
    reference: str


class EventOut(Schema):
    id: int = Field(validation_alias="event.id")
    code: str = Field(validation_alias="event.code")
    recorded_at: datetime = Field(validation_alias="event.recorded_at")
    business_date: date = Field(validation_alias="event.business_date")
    subject_type: str = Field(validation_alias="event.subject_type")
    subject_id: int = Field(validation_alias="event.subject_id")
    contract_id: int | None = Field(validation_alias="event.contract_id")
    article: str = Field(validation_alias="event.article")
