"""A minimum monthly charge."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Literal

from django.utils.translation import gettext as _

from contracts.figures import yen
from contracts.terms.components.base import Conditional, Figure, Working, base_words
from contracts.terms.lines import Kind, Line, factors_text
from contracts.terms.supply import Setting, Supply
from contracts.terms.values import Amount, Many, Slug


class Minimum(Conditional):
    """Tops the lines before it up to a price. It is prorated, and never halved."""

    kind: Literal["minimum"] = "minimum"
    price: Amount
    of: Many[Slug] = ()  # none: all the lines before it

    @property
    def line_kind(self) -> Kind:
        return Kind.MINIMUM

    @property
    def earlier_names(self) -> tuple[str, ...]:
        return self.of

    def lines(self, supply: Supply) -> Iterator[Line]:
        reached = supply.subtotal(self.of)
        least = supply.line(prorated=True, price=self.price, reached=str(reached))
        if least.amount > reached:
            yield replace(least, amount=least.amount - reached)

    def figures(self, setting: Setting) -> Iterator[Figure]:
        yield Figure(("price",), self.label(setting), self.price)

    def sentences(self, setting: Setting) -> Iterator[str]:
        values = {"price": yen(self.price), "lines": base_words(self.of or setting.before(self), setting)}
        yield _("If %(lines)s come to less than %(price)s a month, the difference is added.") % values

    @classmethod
    def formula(cls, working: Working) -> str:
        reached = yen(working["reached"])
        reached = f"({reached})" if "−" in reached else reached
        return f"{yen(working['price'])}{factors_text(working)} − {reached}"
