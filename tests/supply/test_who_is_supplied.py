"""Places and sizes that the terms leave out."""

from decimal import Decimal

import pytest

from contracts.grid import Area
from contracts.refusals import Refusal
from tests.helpers.admin import do
from tests.helpers.operations import UNDER, accept, apply, day, fresh, on, register
from workflows.supply.changes import change_subscription
from workflows.supply.screening import findings

pytestmark = pytest.mark.usefixtures("rehearsal")
KINKI = UNDER["erex-kinki-lv"] | {"plan": "lighting-b"}


@pytest.mark.parametrize(
    ("terms", "area", "address", "place"),
    [
        ("iwami-hv", Area.CHUGOKU, "兵庫県赤穂市福浦1", "兵庫県"),
        ("iwami-hv", Area.CHUGOKU, "〒685-0000 島根県 隠岐郡 隠岐の島町港町1", "隠岐の島町"),
        ("iwami-hv", Area.CHUGOKU, "山口県萩市大字見島1", "萩市見島"),
        ("iwami-hv", Area.CHUGOKU, "山口県萩市江向1", None),
        ("kyuden-next-lv", Area.KYUSHU, "長崎県対馬市厳原町1", "対馬市"),
        ("kyuden-next-lv", Area.KYUSHU, "鹿児島県大島郡与論町茶花1", "与論町"),
        ("kyuden-next-lv", Area.TOKYO, "東京都青ケ島村無番地", "青ヶ島村"),
        ("kyuden-next-lv", Area.TOKYO, "東京都江東区大島1-1", None),
        ("kyuden-next-lv", Area.CHUGOKU, "山口県大島郡周防大島町1", None),
        ("erex-kinki-lv", Area.KANSAI, "徳島県鳴門市1", "徳島県"),
        ("erex-kinki-lv", Area.KANSAI, "兵庫県淡路市1", None),
        ("renewable-trade-lv", Area.TOHOKU, "新潟県佐渡市1", None),
    ],
)
def test_a_site_is_checked_by_its_address(terms, area, address, place):
    order = UNDER[terms] | {"area": area, "site": {"address": address}}
    if place is None:
        assert findings(apply(**order), day("2025-04-03")) == []
    else:
        with pytest.raises(Refusal, match=f"site in {place}. .第1条"):
            apply(**order)
        assert register(**order)  # a contract that exists is a fact


def test_an_address_without_a_prefecture_is_put_to_staff():
    application = apply(**UNDER["iwami-hv"], site={"address": "浜田市殿町1"})
    with pytest.raises(Refusal, match="names no prefecture"):
        accept(application)


@pytest.mark.parametrize(
    ("order", "reason"),
    [
        ({"size": 30, "power_kw": 19}, None),
        ({"size": 30, "power_kw": 20}, "under 50 kW"),
        ({"size": 30, "power_kw": 20, "size_exception": True}, None),
        ({"size": 50}, "does not offer 50"),
        ({"size": 50, "size_exception": True}, None),
        ({"size": 5, "size_exception": True}, "does not offer 5"),
        ({"size": 30, "power_kw": 0}, "more than 0"),
        ({"plan": "lighting-a", "size": None, "power_kw": 44}, None),  # 5 kVA at most
        ({"plan": "lighting-a", "size": None, "power_kw": 45}, "Give the size"),
        ({"plan": "lighting-a", "size": 4, "power_kw": 45}, None),
        ({"plan": "lighting-a", "size": 6, "size_exception": True}, "does not offer 6"),
    ],
)
def test_lighting_and_power_together_stay_under_50_kw_unless_excepted(order, reason):
    order = KINKI | {name: Decimal(value) if type(value) is int else value for name, value in order.items()}
    if reason:
        with pytest.raises(Refusal, match=reason):
            apply(**order)
    else:
        assert accept(apply(**order)).versions.get().size == order["size"]


def test_the_limit_holds_for_a_change_of_size_until_staff_record_the_exception(staff):
    contract = register(**KINKI, power_kw=Decimal(20))
    change = {"start_date": day("2025-06-08"), "plan": "lighting-b", "size": Decimal(55), "price_sheet": None}
    with pytest.raises(Refusal, match="under 50 kW"):
        change_subscription(contract=contract, **change | {"size": Decimal(30)}, **on("2025-06-01"))
    do(staff, contract, "site-power", power_kw="20", size_exception="on")
    change_subscription(contract=contract, **change, **on("2025-06-01"))
    assert "does not offer 55" in do(staff, contract, "site-power", power_kw="20")
    assert fresh(contract).size_exception


def test_our_own_power_contract_at_the_address_is_found():
    site = {"address": "大阪府見本市1"}
    register(2, area=Area.KANSAI, plan="power", size=Decimal(44), site=site)
    (found,) = findings(apply(**KINKI, site=site), day("2025-04-03"))
    assert "the site has 50 kW" in found  # 6 + 44
