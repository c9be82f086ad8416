"""Keeps the import paths of earlier releases working after their modules have moved."""

import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType

# A released module, and where its names live now. A package takes its modules with it.
MOVED: dict[str, tuple[str, ...]] = {
    "billing.figures": ("contracts.figures",),
    "office.admin.forms.base": ("office.forms.operation", "office.forms.fields"),
    "office.admin.links": ("office.links",),
    "office.admin.stored": ("office.stored_forms", "office.tasks"),
    "office.backups": ("office.system.backups",),
    "office.demo.book": ("office.demo.customers",),
    "office.demo.figures": ("office.demo.made_up_figures",),
    "office.diagrams": ("office.system.diagrams",),
    "office.files.exports": ("office.exports",),
    "office.files.scratch": ("contracts.scratch",),
    "office.imports.book": ("office.imports.existing_contracts",),
    "office.lanes": ("office.two_threads",),
    "office.log": ("office.auditing.log",),
    "office.management.production": ("office.system.production",),
    "office.management.schema": ("office.system.schema",),
    "office.management.server": ("office.system.server",),
    "office.monitoring": ("office.system.monitoring",),
    "office.operations": (),
    "office.operations.after_billing": ("workflows.money.after_billing",),
    "office.operations.agreed_prices": ("workflows.prices.agreed_prices",),
    "office.operations.applications": ("workflows.supply.applications",),
    "office.operations.arrears": ("workflows.arrears.demands",),
    "office.operations.balances": ("workflows.money.balances", "workflows.consequences.settlements"),
    "office.operations.bank_orders": ("billing.operations.bank_orders",),
    "office.operations.book": ("workflows.supply.existing_contracts",),
    "office.operations.cancelling": ("workflows.cancelling",),
    "office.operations.changes": ("workflows.supply.changes",),
    "office.operations.charges": ("workflows.money.charges",),
    "office.operations.corrections": ("workflows.money.corrections",),
    "office.operations.debits": ("workflows.money.debits",),
    "office.operations.debts": ("workflows.money.debts",),
    "office.operations.deposits": ("workflows.money.deposits",),
    "office.operations.endings": ("workflows.supply.endings",),
    "office.operations.enrolment": ("workflows.prices.enrolment",),
    "office.operations.figures": ("workflows.prices.published_figures",),
    "office.operations.matching": ("billing.operations.matching",),
    "office.operations.payments": ("workflows.money.payments",),
    "office.operations.price_changes": ("workflows.prices.price_changes",),
    "office.operations.refunds": ("workflows.money.refunds",),
    "office.operations.relief": ("billing.operations.relief",),
    "office.operations.repricings": ("workflows.repricings",),
    "office.operations.returns": ("workflows.returned_notices",),
    "office.operations.schedules": ("billing.operations.schedules",),
    "office.operations.screening": ("workflows.supply.screening",),
    "office.operations.second_person": ("billing.operations.second_person",),
    "office.operations.settlements": ("workflows.money.settlements",),
    "office.operations.setup": ("contracts.operations.setup",),
    "office.operations.stops": ("workflows.arrears.stops",),
    "office.operations.succession": ("workflows.succession",),
    "office.operations.switching": ("workflows.supply.switching",),
    "office.operations.takeover": ("workflows.supply.cut_over",),
    "office.operations.terminations": (
        "workflows.arrears.terminations",
        "workflows.consequences.terminations",
    ),
    "office.operations.transfers": ("workflows.money.transfers",),
    "office.operations.warnings": (
        "workflows.arrears.warnings",
        "workflows.consequences.warnings",
        "workflows.consequences.stops",
    ),
    "office.sealing": ("office.auditing.sealing",),
    "office.verification": ("office.auditing.verification",),
}
# A released name that has changed, and the module and name that it has now.
RENAMED: dict[str, dict[str, tuple[str, str]]] = {
    "office.operations.balances": {
        "after_money": ("workflows.consequences.step", "follow_facts"),
        "after_money_of": ("workflows.consequences.step", "follow_facts_of"),
    },
}


def _homes(name: str) -> tuple[str, ...] | None:
    if name in MOVED:
        return MOVED[name]
    package, _dot, module = name.rpartition(".")
    return (f"{homes[0]}.{module}",) if (homes := MOVED.get(package)) else None


class _MovedModules(MetaPathFinder, Loader):
    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        homes = _homes(fullname)
        return None if homes is None else ModuleSpec(fullname, self, is_package=not homes)

    def exec_module(self, module: ModuleType) -> None:
        homes = [import_module(home) for home in _homes(module.__name__) or ()]
        if len(homes) == 1 and module.__name__ not in RENAMED:
            sys.modules[module.__name__] = homes[0]  # the very module, so that patching either path works
            return
        for home in reversed(homes):
            vars(module).update({name: thing for name, thing in vars(home).items() if name[0] != "_"})
        for old, (path, name) in RENAMED.get(module.__name__, {}).items():
            setattr(module, old, getattr(import_module(path), name))


def install() -> None:
    """Puts the table first among Python's finders, which would load a moved package's modules twice."""
    sys.meta_path.insert(0, _MovedModules())
