"""Energy at each half hour's spot price."""

from collections.abc import Iterator
from decimal import Decimal
from typing import Literal

from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from contracts.figures import detailed, number, yen
from contracts.rounding import SEN, cut, half_up, plain
from contracts.terms.components.base import Component, Figure, Working, per_unit
from contracts.terms.lines import Kind, Line
from contracts.terms.supply import Setting, Supply
from contracts.terms.values import Amount, Loss


class Market(Component):
    """The sum over half hours of kWh × (area price + fee) / (1 − loss), with tax."""

    PLAIN_WORDS = gettext_lazy("The electricity that you used, at the wholesale price of each half hour.")
    PRICES_ENERGY = NEEDS_SPOT = True

    kind: Literal["market"] = "market"
    loss_percent: Loss = Decimal(0)
    fee: Amount = Decimal(0)  # without tax, like the area price that it is added to
    max_price: Amount | None = None  # an area price above it counts as it
    unit_rounding: Literal["cut", "half_up"] | None = None  # of each half hour's unit, at 0.01 yen

    @property
    def line_kind(self) -> Kind:
        return Kind.ENERGY

    @property
    def follows_a_market(self) -> bool:
        return True

    @property
    def prices_each_half_hour(self) -> bool:
        return self.unit_rounding is not None or self.max_price is not None

    def lines(self, supply: Supply) -> Iterator[Line]:
        if supply.no_use or not (supply.kwh() or self.prices_each_half_hour):
            return
        kwh, spot_yen, by_price, notes = supply.market()
        gross, net = (100 + supply.tax_percent) * 100, int((100 - self.loss_percent) * 100)
        if self.prices_each_half_hour:
            prices = [(self._counted(sen * SEN), own) for sen, own in by_price.items()]
            spot_yen = sum((price * own for price, own in prices), Decimal(0))
        if self.unit_rounding:
            rounded = cut if self.unit_rounding == "cut" else half_up
            amount = cut(
                sum(rounded((price + self.fee) * gross, SEN, over=net) * own for price, own in prices)
            )
        else:
            amount = cut((spot_yen + kwh * self.fee) * gross, over=net)
        market = {
            "spot_yen": plain(spot_yen),
            "kwh": plain(kwh),
            "fee": str(self.fee),
            "loss": plain(self.loss_percent),
            "percent": supply.tax_percent,
        }
        yield supply.worked_line(
            amount,
            band="spot",
            market=market,
            unit_rounding=self.unit_rounding,
            max_price=None if self.max_price is None else str(self.max_price),
            **notes,
        )

    def _counted(self, price: Decimal) -> Decimal:
        return price if self.max_price is None else min(price, self.max_price)

    def figures(self, setting: Setting) -> Iterator[Figure]:
        yield Figure(("fee",), detailed(_("Spot fee, without tax"), per_unit("kWh")), self.fee, "net yen")
        yield Figure(("loss_percent",), _("Loss rate"), self.loss_percent, "%")
        if self.max_price is not None:
            yield Figure(
                ("max_price",), _("Highest area price that counts, without tax"), self.max_price, "net yen"
            )

    def sentences(self, setting: Setting) -> Iterator[str]:
        yield _(
            "The energy charge follows the wholesale market, and rises when its prices do. It is the sum "
            "over half hours of kWh / (1 − loss rate) × (the JEPX area price + the spot fee), plus tax."
        )
        yield (
            _("There is no upper limit.")
            if self.max_price is None
            else _("An area price above %(price)s counts as that.") % {"price": yen(self.max_price)}
        )

    @classmethod
    def formula(cls, working: Working) -> str:
        market = working["market"]
        if "unit_rounding" in working:
            price = _("area price") + (f" + {yen(market['fee'])}" if Decimal(market["fee"]) else "")
            return f"Σ kWh × ({price}) / (1 − {market['loss']}%) × {100 + market['percent']}%"
        cost = f"{yen(market['spot_yen'])} + {number(market['kwh'])} kWh × {yen(market['fee'])}"
        return f"({cost}) / (1 − {market['loss']}%) × {100 + market['percent']}%"

    @classmethod
    def notes(cls, working: Working) -> Iterator[str]:
        if imbalance := working.get("imbalance"):
            yield (
                _("%(slots)d half hours had no area price, and take the imbalance price (%(article)s).")
                % imbalance
            )
        yield _("Each half hour's kWh at its JEPX area price and the spot fee, with losses and tax.")
        if "unit_rounding" in working:
            values = {"kwh": number(working["market"]["kwh"]), "yen": yen(working["market"]["spot_yen"])}
            yield (
                _("Each unit is to 0.01 yen. At the area prices alone, the %(kwh)s kWh come to %(yen)s.")
                % values
            )
        if "max_price" in working:
            yield _("An area price above %(price)s counts as that.") % {"price": yen(working["max_price"])}
