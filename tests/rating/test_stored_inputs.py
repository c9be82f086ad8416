"""Inputs as version 0.1.0 stored them come to what it billed, whatever the current rules say."""

import pytest

from billing.rating.facts import CURRENT_RULES
from billing.rating.snapshot import rate_again
from tests.helpers.rating import FURUNAVI_HV, IWAMI_HV, KYUDEN_NEXT_LV

MOVED = {
    "facts": {
        "area": "kyushu",
        "voltage": "low",
        "cycle": {"start": "2026-02-27", "end": "2026-04-02"},
        "period": {"start": "2026-02-27", "end": "2026-04-02"},
        "segments": [
            {
                "days": {"start": "2026-02-27", "end": "2026-04-02"},
                "plan": "custom",
                "size": "6",
                "prices": {"basic": "300", "energy": {"all": "20"}},
            }
        ],
        "usage": {"parts": [{"days": {"start": "2026-02-27", "end": "2026-04-02"}, "kwh": {"all": "300"}}]},
        "usual_day": 1,
    },
    "indices": {"subsidy 2026-04": {"low": "1.50", "high": "0.80"}, "surcharge 2026-04": {"unit": "3.98"}},
}
SEASONS = {
    "facts": {
        "area": "tokyo",
        "voltage": "high",
        "cycle": {"start": "2025-09-16", "end": "2025-10-16"},
        "period": {"start": "2025-09-16", "end": "2025-10-16"},
        "segments": [
            {
                "days": {"start": "2025-09-16", "end": "2025-10-01"},
                "plan": "custom",
                "size": "600",
                "prices": {"basic": "1000", "energy": {"summer": "20", "other": "18"}},
            },
            {
                "days": {"start": "2025-10-01", "end": "2025-10-16"},
                "plan": "custom",
                "size": "600",
                "prices": {"basic": "2000", "energy": {"summer": "30", "other": "18"}},
            },
        ],
        "usage": {
            "parts": [
                {
                    "days": {"start": "2025-09-16", "end": "2025-10-16"},
                    "kwh": {"other": "400", "summer": "600"},
                }
            ],
            "max_kw": "700",
            "power_factor": "85",
        },
        "usual_day": 16,
    },
    "indices": {
        "procurement 2025-05": {"cost": "12", "low": "10", "high": "14"},
        "subsidy 2025-10": {},
        "surcharge 2025-10": {"unit": "0"},
    },
}
_STANDBY = {
    "basic": "1000",
    "energy": {"all": "20"},
    "standby_kw": 200,
    "standby": "500",
    "standby_idle": "0.3",
    "standby_scheduled": "22",
}
STANDBY = {
    "facts": {
        "area": "chugoku",
        "voltage": "high",
        "cycle": {"start": "2025-11-01", "end": "2025-12-01"},
        "period": {"start": "2025-11-01", "end": "2025-12-01"},
        "segments": [
            {
                "days": {"start": "2025-11-01", "end": "2025-11-16"},
                "plan": "custom",
                "size": "600",
                "prices": _STANDBY | {"standby_unscheduled": "30"},
            },
            {
                "days": {"start": "2025-11-16", "end": "2025-12-01"},
                "plan": "custom",
                "size": "600",
                "prices": _STANDBY | {"standby_unscheduled": "45"},
            },
        ],
        "usage": {
            "parts": [{"days": {"start": "2025-11-01", "end": "2025-12-01"}, "kwh": {"all": "1000"}}],
            "max_kw": "500",
            "power_factor": "85",
            "standby": {
                "max_kw": "200",
                "parts": [
                    {"days": {"start": "2025-11-01", "end": "2025-12-01"}, "kwh": {"unscheduled": "100"}}
                ],
            },
        },
        "usual_day": 1,
    },
    "indices": {
        "fuel 2025-06": {"crude": "0", "lng": "0", "coal": "34873"},
        "spot 2025-06 chugoku 0-24": {"total": "9.45", "count": "1"},
        "spot 2025-06 chugoku 8-16": {"total": "9.45", "count": "1"},
        "island 2025-06 chugoku": {"unit": "0"},
        "subsidy 2025-11": {},
        "surcharge 2025-11": {"unit": "0"},
    },
}


@pytest.mark.parametrize(
    ("terms", "inputs", "amount"),
    [
        (KYUDEN_NEXT_LV, MOVED, 2185 + 6000 - 450 + 1194),  # 1,800 × 34 / February's 28
        # Half of summer's kWh at 30 yen, and all the excess at 2,000.
        (FURUNAVI_HV, SEASONS, 900_000 + 300 * 20 + 300 * 30 + 400 * 18 + 300_000),
        (IWAMI_HV, STANDBY, 600_000 + 20_000 + 100_000 + 100 * 45),  # standby at the last price
    ],
)
def test_inputs_that_name_no_rules_come_to_what_was_billed(terms, inputs, amount):
    assert rate_again(terms, inputs).amount == amount


@pytest.mark.parametrize(
    ("terms", "inputs", "amount"),
    [
        (KYUDEN_NEXT_LV, MOVED, 1800 + 6000 - 450 + 1194),
        (FURUNAVI_HV, SEASONS, 900_000 + 600 * 20 + 400 * 18 + 75_000 + 150_000),
    ],
)
def test_the_same_facts_under_the_current_rules(terms, inputs, amount):
    assert rate_again(terms, inputs | {"facts": inputs["facts"] | {"rules": CURRENT_RULES}}).amount == amount
