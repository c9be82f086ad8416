"""Short ways to bill, to pay and to make a bank's files."""

from decimal import Decimal

from billing.items import open_total, payable
from billing.ledger import account_total
from billing.models import Account, CapacityUnit, FuelPrices, IslandUnit, ProcurementCost
from billing.readings import NewReading, record_reading
from contracts.calendar import Month
from contracts.grid import Area
from contracts.models import Retailer
from tests.helpers.built_once import built_once
from tests.helpers.operations import cycles, day, fresh, index, on, spot
from workflows.money.payments import NewPayment, record_payment
from workflows.supply.switching import lodge_request

ACCOUNT = {
    "bank_code": "0005",
    "branch_code": "123",
    "account_type": 1,
    "account_number": "0012345",
    "account_name": "ミホン　キョウコ",
}


@built_once
def neutral_indices(first="2024-10", months=12, area=Area.TOKYO):
    """Figures that let all terms be billed, and adjust nothing under renewable-trade-lv or furunavi-hv."""
    retailer = Retailer.objects.get(code="EX")
    index(CapacityUnit, first_bill_month="2026-04", retailer=retailer, unit=1)
    for month in map(Month.parse(first).plus, range(months)):
        index(FuelPrices, window=month, crude=0, lng=0, coal=40924 if area == Area.KANSAI else 34873)
        index(IslandUnit, window=month, area=area, unit=0)
        index(ProcurementCost, window=month, retailer=retailer, cost=12, low=10, high=14)
        if month.number % 3 == 1:
            spot(month, "9.45", area)


def bill(contract, read_on, kwh=100, today=None, **values):
    """Read, and billed that day."""
    if contract.voltage != "low":
        values = {"max_kw": 100, "power_factor": 85} | values
    numbers = {name: Decimal(value) for name, value in (values | {"kwh": kwh}).items()}
    reading = NewReading(supply_point=contract.supply_point.number, read_on=day(read_on), **numbers)
    record_reading(reading=reading, **on(today or read_on))
    cycles(today or read_on, today or read_on)
    return contract.invoices.latest("pk")


def pay(contract, paid_on, yen=None, today=None, **fields):
    customer = fresh(contract).customer
    yen = yen or open_total(payable(contract.items.all()))
    payment = NewPayment(
        customer=customer, retailer_id=customer.retailer_id, paid_on=day(paid_on), yen=yen, **fields
    )
    record_payment(payment=payment, **on(today or paid_on))


def stray(paid_on, yen, payer="ﾀﾞﾚｶ"):
    payment = NewPayment(
        customer=None,
        retailer_id=Retailer.objects.get(code="EX").pk,
        paid_on=day(paid_on),
        yen=yen,
        payer=payer,
    )
    record_payment(payment=payment, **on(paid_on))


def balance(contract):
    return account_total(contract, Account.RECEIVABLE)


def items(contract, kind):
    return list(contract.items.filter(kind=kind).values_list("yen", flat=True))


def answered(request, *codes):
    """The bank's result for a request, by byte positions and apart from the code's layouts."""
    header, *rows, trailer, end = request.decode("cp932").splitlines()
    rows = [row[:111] + code + row[112:] for row, code in zip(rows, codes, strict=True)]
    sums = ""
    for collected in (True, False):
        yen = [int(row[80:90]) for row in rows if (row[111] == "0") == collected]
        sums += f"{len(yen):06}{sum(yen):012}"
    return "\r\n".join([header, *rows, trailer[:19] + sums + trailer[55:], end, ""]).encode("cp932")


def transfers(*rows, account="1234567", booked="070620"):
    """A type 01 file. Each row is the yen and the payer, and may add the payer code and a cancel flag."""
    records = [f"1010{booked * 3}9999{'':15}001{'':15}1{account}"]
    totals = {" ": [], "1": []}
    for number, row in enumerate(rows, start=1):
        yen, payer, code, cancel = (*row, *("", " ")[len(row) - 2 :])
        records.append(f"2{number:06}{booked * 2}{yen:010}{0:010}{code:>10}{payer:48}{'':30}{cancel}")
        totals[cancel].append(yen)
    records += ["8" + "".join(f"{len(yen):06}{sum(yen):012}" for yen in totals.values()), "9"]
    return "".join(text.ljust(200) + "\r\n" for text in records).encode("cp932")


def lodge(contract, today):
    """Lodges the contract's open request with the grid company that day."""
    request = contract.requests.get(state="to_lodge")
    lodge_request(request=request, lodged_on=day(today), **on(today))
