"""The demo's made-up customers and their orders."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from random import Random
from typing import Any

from billing.cards.made_up import BRAND, WORKS
from contracts.grid import Area, Voltage, made_up_number
from contracts.models import PaymentMethod, Retailer
from contracts.operations.orders import Order
from contracts.schedule import Schedule
from contracts.terms.prices import Prices

SHEET_CODE = "HOME"
SHEET_PRICES = Prices.model_validate(
    {"basic": "305.50", "size_unit": "kVA", "tiers": [[120, "18.90"], [300, "24.10"], [None, "26.60"]]}
)

_FAMILIES = [
    ("見本", "ミホン"),
    ("例田", "レイダ"),
    ("仮屋", "カリヤ"),
    ("架空", "カクウ"),
    ("試崎", "タメサキ"),
    ("髙例", "タカレイ"),
    ("雛形", "ヒナガタ"),
]
_GIVEN = [
    ("太郎", "タロウ"),
    ("花子", "ハナコ"),
    ("一郎", "イチロウ"),
    ("さくら", "サクラ"),
    ("健", "ケン"),
    ("美咲", "ミサキ"),
]
_TRADES = [("製作所", "セイサクショ"), ("食品", "ショクヒン"), ("物流", "ブツリュウ"), ("精機", "セイキ")]
_PREFECTURES = {
    Area.TOKYO: "東京都",
    Area.CHUBU: "愛知県",
    Area.KANSAI: "大阪府",
    Area.CHUGOKU: "島根県",
    Area.KYUSHU: "福岡県",
}
_SEASONAL = Prices.model_validate({"basic": "1815.00", "energy": {"summer": "21.60", "other": "20.45"}})
_WITH_BACKUP = _SEASONAL.model_copy(update={"backup_kw": 300, "backup": Decimal("88.00")})
_BANDED = Prices.model_validate(
    {
        "basic": "1760.00",
        "energy": {"peak": "26.40", "day_summer": "23.10", "day_other": "22.00", "night": "16.50"},
    }
)


@dataclass(frozen=True)
class Profile:
    terms: str
    plan: str
    area: Area
    monthly_kwh: int
    options: dict[str, Any]
    peak_kw: int = 0
    exported_kwh: int = 0


# The first five cover the five terms, so that a small demo shows them all.
PROFILES = (
    Profile("renewable-trade-lv", "lighting-b", Area.TOKYO, 320, {"size": Decimal(40)}),
    Profile("kyuden-next-lv", "custom", Area.KYUSHU, 380, {"size": Decimal(6), "price_sheet": SHEET_CODE}),
    Profile(
        "furunavi-hv", "custom", Area.TOKYO, 150_000, {"size": Decimal(620), "prices": _WITH_BACKUP}, 540
    ),
    Profile("erex-kinki-lv", "lighting-a", Area.KANSAI, 270, {"paperless": True}),
    Profile(
        "iwami-hv", "custom", Area.CHUGOKU, 0, {"prices": _BANDED, "demand_history": (205, 231, 198)}, 240
    ),
    Profile("renewable-trade-lv", "power", Area.KYUSHU, 900, {"size": Decimal(12)}),
    Profile("erex-kinki-lv", "lighting-b", Area.KANSAI, 640, {"size": Decimal(10)}),
    Profile("renewable-trade-lv", "lighting-c", Area.CHUBU, 560, {"size": Decimal(8)}),
    Profile(
        "furunavi-hv", "custom", Area.CHUBU, 42_000, {"prices": _SEASONAL, "demand_history": (170, 188)}, 160
    ),
    Profile("renewable-trade-lv", "lighting-b", Area.TOKYO, 190, {"size": Decimal(30)}),
    Profile(
        "iwami-hv",
        "custom",
        Area.CHUGOKU,
        700_000,
        {"size": Decimal(2400), "prices": _SEASONAL, "voltage": Voltage.EXTRA_HIGH},
        1900,
    ),
)


_CARD = {"customer_ref": "made_up", "method_ref": f"made_up_{WORKS}", "brand": BRAND, "last4": WORKS}
ALL_ELECTRIC = Profile(
    "starter-lv",
    "three-band",
    Area.TOKYO,
    0,
    {"size": Decimal(10), "options": {"all-electric": True}, "payment": PaymentMethod.SLIP},
)
SOLAR = Profile(
    "starter-lv",
    "solar",
    Area.TOKYO,
    240,
    {"size": Decimal(50), "payment": PaymentMethod.CARD, "card": _CARD},
    exported_kwh=310,
)


def make_order(serial: int, profile: Profile, retailer: Retailer, wanted_day: date, random: Random) -> Order:
    (family, family_kana), (given, given_kana) = (
        random.choice(_FAMILIES),
        random.choice(_TRADES if profile.peak_kw else _GIVEN),
    )
    site = {
        "postal_code": f"{random.randint(100, 899)}-0000",
        "address": f"{_PREFECTURES[profile.area]}見本市例町{random.randint(1, 9)}-{random.randint(1, 30)}",
    }
    name = f"株式会社{family}{given}" if profile.peak_kw else f"{family} {given}"
    by_debit = serial % 3 == 2 and "payment" not in profile.options
    account: dict[str, str | int] = {
        "bank_code": "9999",
        "branch_code": "002",
        "account_type": 1,
        "account_number": f"{serial:07}",
        "account_name": f"{family_kana} {given_kana}",
    }
    return Order(
        retailer=retailer,
        customer_number=f"{10_000_000 + serial}",
        person={
            "name": name,
            "name_kana": f"{family_kana} {given_kana}",
            "email": f"customer{serial}@mail.example",
            **site,
        },
        site=site,
        supply_point=made_up_number(profile.area, serial),
        schedule=Schedule(1 if profile.peak_kw else random.choice((8, 15, 22))),
        terms=profile.terms,
        plan=profile.plan,
        wanted_day=wanted_day,
        bank_account=account if by_debit else {},
        **{"payment": PaymentMethod.DEBIT if by_debit else PaymentMethod.TRANSFER} | profile.options,
    )
