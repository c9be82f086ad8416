"""What charges, discounts and fees share: a price or a series, what they count as, and a cap."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

from django.utils.translation import gettext as _

from contracts.figures import yen
from contracts.rounding import cut
from contracts.terms.components.base import Conditional, CountsAs, Figure, Working
from contracts.terms.lines import Kind, Line
from contracts.terms.supply import Setting, Supply
from contracts.terms.values import Amount, Fault, Slug


class Capped(Conditional):
    cap: Amount | None = None  # yen a bill, and not prorated
    within_bill: bool = False  # a discount takes no more than the lines before it

    def capped(self, line: Line, supply: Supply) -> Line:
        caps = [] if self.cap is None else [cut(self.cap * supply.days.days, over=supply.period.days)]
        caps += [max(supply.subtotal(()), Decimal(0))] if self.within_bill else []
        if not caps or abs(line.amount) <= min(caps):
            return line
        amount = min(caps).copy_sign(line.amount) + 0
        return replace(line, amount=amount, working=line.working | {"cap": str(min(caps))})

    def faults(self, setting: Setting) -> Iterator[Fault]:
        yield from super().faults(setting)
        if self.within_bill and self.line_kind != Kind.DISCOUNT:
            yield ("within_bill",), _("Only a discount can have this.")
        if not self.name:
            yield ("name",), _("This key is required.")

    def cap_figures(self, setting: Setting) -> Iterator[Figure]:
        if self.cap is not None:
            label = self.label(setting, _("at most, on each bill"))
            yield Figure(("cap",), label, self.cap, lowers=self.line_kind == Kind.DISCOUNT)

    def sentences(self, setting: Setting) -> Iterator[str]:
        if self.within_bill:
            yield _("“%(name)s” takes off no more than the charges before it.") % {"name": self.title}

    @classmethod
    def notes(cls, working: Working) -> Iterator[str]:
        if "cap" in working:
            yield _("It is limited to %(cap)s.") % {"cap": yen(working["cap"])}


class Priced(Capped):
    """`price` is a fee, `off` a discount and `series` an adjustment, unless it `counts_as` something else."""

    ONE_OF = ("price", "off", "series")

    price: Amount | None = None
    off: Amount | None = None
    series: Slug | None = None
    counts_as: CountsAs | None = None

    @property
    def line_kind(self) -> Kind:
        if self.counts_as:
            return Kind(self.counts_as)
        return Kind.ADJUSTMENT if self.series else Kind.FEE if self.off is None else Kind.DISCOUNT

    @property
    def follows_a_market(self) -> bool:
        return self.series is not None

    def price_in(self, supply: Supply) -> tuple[Decimal, Working]:
        """Its signed price on this bill, with the notes on it."""
        if not self.series:
            return (self.price or Decimal(0)) - (self.off or 0), {}
        value, month = supply.series(self.series, supply.bill_month), str(supply.bill_month)
        return -value if self.line_kind == Kind.DISCOUNT else value, {
            "basis": {"kind": "published", "month": month}
        }

    def price_label(self, setting: Setting) -> str:
        raise NotImplementedError

    def faults(self, setting: Setting) -> Iterator[Fault]:
        yield from super().faults(setting)
        yield from setting.unknown(("series",), self.series, setting.series)
        if self.price is not None and self.line_kind == Kind.DISCOUNT:
            yield ("price",), _("Write a discount as `off`.")

    def figures(self, setting: Setting) -> Iterator[Figure]:
        if self.price is not None:
            yield Figure(("price",), self.price_label(setting), self.price)
        if self.off is not None:
            yield Figure(("off",), self.price_label(setting), self.off, lowers=True)
        yield from self.cap_figures(setting)

    def rows(self, setting: Setting) -> Iterator[list[str]]:
        if self.series:
            yield [
                self.price_label(setting),
                _("“%(name)s”, set each month") % {"name": setting.series[self.series].name},
            ]
        for figure in self.figures(setting):
            is_off = figure.path == ("off",) and self.name
            yield [figure.label, _("%(amount)s off") % {"amount": figure.text} if is_off else figure.text]

    def sentences(self, setting: Setting) -> Iterator[str]:
        yield from super().sentences(setting)
        if self.series:
            values = {"label": self.price_label(setting), "name": setting.series[self.series].name}
            yield _("%(label)s follows “%(name)s”, which we announce for each month.") % values
            if self.cap is None and self.line_kind != Kind.DISCOUNT:
                yield _("There is no upper limit.")
