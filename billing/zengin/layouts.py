"""The fields of Zengin records, after the first byte. N is digits and C is text."""

from typing import NamedTuple


class Field(NamedTuple):
    name: str  # "-" for filler
    numeric: bool
    width: int


Layout = tuple[Field, ...]
DEBITS, REFUNDS, TRANSFERS, MOVEMENTS = "91", "21", "01", "03"
HEADER, DATA, TRAILER, END = "1", "2", "8", "9"


def _layout(text: str) -> Layout:
    parts = (part.split(":") for part in text.split())
    return tuple(Field(name, kind[0] == "N", int(kind[1:])) for name, kind in parts)


_BANK = "bank:N4 bank_name:C15 branch:N3 branch_name:C15"
_ORDER_HEADER = _layout(f"kind:N2 encoding:N1 client:N10 name:C40 day:N4 {_BANK} type:N1 account:N7 -:C17")
_PAYEE = "type:N1 account:N7 holder:C30 yen:N10 new:N1"

LAYOUTS: dict[tuple[str, str], Layout] = {
    (DEBITS, HEADER): _ORDER_HEADER,
    (DEBITS, DATA): _layout(f"{_BANK} -:C4 {_PAYEE} customer:N20 result:N1 -:C8"),
    (DEBITS, TRAILER): _layout(
        "count:N6 yen:N12 collected_count:N6 collected_yen:N12 failed_count:N6 failed_yen:N12 -:C65"
    ),
    (REFUNDS, HEADER): _ORDER_HEADER,
    (REFUNDS, DATA): _layout(f"{_BANK} clearing:N4 {_PAYEE} code:N10 code2:N10 route:N1 -:C8"),
    (REFUNDS, TRAILER): _layout("count:N6 yen:N12 -:C101"),
    (TRANSFERS, HEADER): _layout(
        f"kind:N2 encoding:N1 made:N6 from:N6 to:N6 {_BANK} type:N1 account:N7 name:C40 -:C93"
    ),
    # The two long amounts exist only in variant B, which uses them for sums over ten digits.
    (TRANSFERS, DATA): _layout(
        "reference:N6 booked:N6 value:N6 yen:N10 cheques:N10 payer_code:N10 payer:C48 "
        "bank_name:C15 branch_name:C15 cancel:N1 long_yen:N12 -:C60"
    ),
    (TRANSFERS, TRAILER): _layout("count:N6 yen:N12 cancelled_count:N6 cancelled_yen:N12 -:C163"),
    (MOVEMENTS, HEADER): _layout(
        f"kind:N2 encoding:N1 made:N6 from:N6 to:N6 {_BANK} -:C3 type:N1 account:N10 name:C40 "
        "overdrawn:N1 passbook:N1 balance:N14 -:C71"
    ),
    (MOVEMENTS, DATA): _layout(
        "reference:N8 booked:N6 value:N6 direction:N1 how:N2 yen:N12 cheques:N12 -:C23 payer_code:N10 "
        "payer:C48 bank_name:C15 branch_name:C15 words:C20 -:C21"
    ),
    (MOVEMENTS, TRAILER): _layout(
        "count:N6 yen:N13 out_count:N6 out_yen:N13 overdrawn:N1 balance:N14 records:N7 -:C139"
    ),
}


def record_length(kind: str) -> int:
    return 200 if kind in (TRANSFERS, MOVEMENTS) else 120
