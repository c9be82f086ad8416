"""Rating without a database."""

from datetime import date, timedelta
from decimal import Decimal

from billing.rating.bill import rate
from billing.rating.facts import CURRENT_RULES, Facts, Metered, Missing, Segment, Usage
from contracts.calendar import Period
from contracts.grid import Area, Voltage
from contracts.terms.files import parse_terms, shipped_files

TERMS = {path.stem: parse_terms(path.read_text("utf-8")) for path in shipped_files()}
RENEWABLE_TRADE_LV = TERMS["renewable-trade-lv"]
KYUDEN_NEXT_LV = TERMS["kyuden-next-lv"]
FURUNAVI_HV = TERMS["furunavi-hv"]
EREX_KINKI_LV = TERMS["erex-kinki-lv"]
IWAMI_HV = TERMS["iwami-hv"]
STARTER_LV = TERMS["starter-lv"]

# Figures at which no adjustment moves the bill.
NEUTRAL = {
    "surcharge": {"unit": 0},
    "subsidy": {},
    "spot": {"total": "9.45", "count": 1},
    "procurement": {"cost": 12, "low": 10, "high": 14},
    "island": {"unit": 0},
    "capacity": {"unit": 0},
    "series": {"unit": 0},
}
NEUTRAL_COAL = {EREX_KINKI_LV.id: 40924, IWAMI_HV.id: 34873}  # × 0.6231 ≈ 25,500 and × 1.2015 ≈ 41,900


def days(first, last):
    return Period(date.fromisoformat(first), date.fromisoformat(last) + timedelta(days=1))


def exact(value):
    return None if value is None else Decimal(value)


def facts(
    terms, plan, period, kwh, *, size=None, prices=None, max_kw=None, pf=None, backup_max_kw=None, **more
):
    by_band = kwh if isinstance(kwh, dict) else {"all": kwh}
    parts = (Metered(period, {band: Decimal(value) for band, value in by_band.items()}),)
    usual = {
        "area": Area.TOKYO if Area.TOKYO in terms.areas else terms.areas[0],
        "voltage": Voltage(terms.voltages[0]),
        "cycle": period,
        "period": period,
        "segments": (Segment(period, plan, exact(size), prices),),
        "usage": Usage(parts, exact(max_kw), exact(pf), exact(backup_max_kw)),
        "rules": CURRENT_RULES,
    }
    return Facts(**usual | more)


def lookup_in(terms, indices=None):
    """`indices` is keyed by a whole key such as "fuel 2025-01", or by a kind. None is missing."""
    known = (
        NEUTRAL | {"fuel": {"crude": 0, "lng": 0, "coal": NEUTRAL_COAL.get(terms.id, 0)}} | (indices or {})
    )

    def lookup(key):
        values = known.get(str(key), known.get(key.kind))
        if values is None:
            raise Missing(key.kind, month=key.month)
        return {name: Decimal(value) for name, value in values.items()}

    return lookup


def bill(terms, *arguments, indices=None, **options):
    return rate(terms, facts(terms, *arguments, **options), lookup_in(terms, indices))


def lines(result, kind):
    return [str(line.amount) for line in result.lines if line.kind == kind]
