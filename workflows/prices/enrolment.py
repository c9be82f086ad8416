"""Which contracts a change of prices or terms touches, and what it means for each."""

from collections.abc import Mapping, Sequence
from datetime import date

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _

from audit.bulk import create
from audit.trail import Actor
from billing.comparison import compare
from billing.segments import quoted_prices
from contracts.calendar import ONE_DAY
from contracts.grid import Voltage
from contracts.models import Application, Contract, ContractVersion, PriceChange, Repricing
from contracts.operations.prices import check_prices
from contracts.pricing import PriceBook, version_on
from contracts.refusals import Refusal
from contracts.terms.offers import check_site, offered_size, plan_of, size_unit
from contracts.terms.repricing import Basis, changed_prices, check_in_time, window_for
from notices.deadlines import refresh_deadlines
from notices.documents import repricing
from notices.documents.particulars import Particulars, for_documents
from notices.models import StaffTask
from notices.outbox import issue
from notices.staff_tasks import raise_tasks, task_for

_PREVIEW = ("bills", "old_yen", "new_yen")


def members(change: PriceChange) -> QuerySet[Contract]:
    """The contracts that a change of prices or terms may concern.

    Those that have ended are in until their final bill, because their last day can still be moved.
    """
    contracts = Contract.objects.filter(
        ~Q(state=Contract.State.ENDED) | Q(account__look_on__isnull=False),
        customer__retailer=change.retailer_id,
        terms__slug=change.terms.slug,
    ).exclude(state=Contract.State.CANCELLED)
    if change.contract_id:
        contracts = contracts.filter(pk=change.contract_id)
    if change.basis == Basis.REVISION:
        return contracts.filter(terms__edition__lt=change.terms.edition)
    return contracts.filter(pk__in=ContractVersion.objects.filter(plan=change.plan).values("contract"))


def is_affected(contract: Contract, row: Repricing) -> bool:
    """Whether the contract will be supplied at what the row changes."""
    start = row.change.start_date
    return (
        contract.state != Contract.State.CANCELLED
        and not contract.free_of_charge
        and start <= (contract.last_day or date.max)
        and (
            row.change.basis == Basis.REVISION
            or any(
                (each.plan, each.price_sheet_id) == (row.plan, row.sheet_id)
                for each in _from(contract, start)
            )
        )
    )


def propose(
    change: PriceChange, contract_ids: Sequence[int], today: date
) -> list[tuple[Contract, Repricing]]:
    """Writes these contracts' rows anew, each with its preview.

    Refuses a change that one of them cannot take.
    """
    earlier = {row.contract_id: row for row in change.repricings.filter(contract__in=contract_ids)}
    change.repricings.filter(contract__in=contract_ids).delete()
    book, pairs = PriceBook(), []
    for contract in for_documents(Contract.objects.filter(pk__in=contract_ids).select_related("account")):
        try:
            if row := _row(change, contract, book):
                _check(contract, row, book, today)
                pairs.append((contract, row))
        except Refusal as refusal:
            reason = refusal.reason if change.contract_id else f"{contract.supply_point}: {refusal.reason}"
            raise Refusal(reason, field=refusal.field, article=refusal.article) from None
    _preview(change, [row for contract, row in pairs if is_affected(contract, row)], earlier)
    create([row for _contract, row in pairs])
    return pairs


def notify(pairs: Sequence[tuple[Contract, Repricing]], actor: Actor, today: date) -> int:
    """Announces a change to these contracts, and returns how many were sent a notice.

    The others keep their prices, should they stay after all.
    """
    book, told = PriceBook(), []
    for contract, row in pairs:
        row.announce()
        if is_affected(contract, row) and today <= row.deliver_by:
            told.append(repricing.announcement(Particulars.of_contract(contract, book, today), row))
    if pairs:
        first = pairs[0][1]
        rows = Repricing.objects.filter(pk__in=[row.pk for _contract, row in pairs])
        rows.update(state=first.state, settle_on=first.settle_on)
    issue(told, actor, today)
    refresh_deadlines([contract.pk for contract, _row in pairs], today)
    return len(told)


def enrol_newcomer(contract: Contract, application: Application, actor: Actor, today: date) -> None:
    """Brings a newly accepted contract into changes that are already announced.

    A change that the document before contract did not show needs its own notice.
    """
    _enrol_late(
        [contract.pk], Q(announced_at__gt=application.taken_at) | Q(basis=Basis.REVISION), actor, today
    )


def enrol_imported(billed_from: Mapping[int, date], actor: Actor, today: date) -> None:
    """Brings imported contracts into changes that are already announced.

    `billed_from` gives, by contract, the day on which billing here starts. Nobody has told them of a change
    that starts after it.
    """
    for change in PriceChange.objects.filter(state__in=PriceChange.PUBLIC, contract=None):
        own = [
            pk for pk, day in billed_from.items() if day < change.start_date or change.basis == Basis.REVISION
        ]
        _enrol_late(own, Q(pk=change.pk), actor, today)


def _enrol_late(contract_ids: list[int], which: Q, actor: Actor, today: date) -> None:
    changes = PriceChange.objects.filter(which, state__in=PriceChange.PUBLIC, contract=None)
    for change in changes.order_by("start_date"):
        pairs, book = [], PriceBook()
        for contract in for_documents(members(change).filter(pk__in=contract_ids)):
            if row := _row(change, contract, book):
                pairs.append((contract, row))
        create([row for _contract, row in pairs])
        notify(pairs, actor, today)
        too_late = [
            (contract, row)
            for contract, row in pairs
            if today > row.deliver_by and is_affected(contract, row)
        ]
        for _contract, row in too_late:
            row.keep()
        Repricing.objects.bulk_update([row for _contract, row in too_late], ["state", "settle_on"])
        kind = StaffTask.Kind.PRICES_KEPT
        raise_tasks(
            [task_for(contract, kind, today, row.article, change.start_date) for contract, row in too_late]
        )


def rebase(contract_ids: Sequence[int]) -> None:
    """Works out the old and new prices of these contracts' changes again.

    After a change has fallen away, later ones change only what they named, from the prices left.
    """
    live = (Repricing.State.PENDING, Repricing.State.APPLIED)
    later = Repricing.objects.filter(contract__in=contract_ids, state__in=live).exclude(
        change__basis=Basis.REVISION
    )
    for contract in for_documents(Contract.objects.filter(pk__in=later.values("contract"))):
        for row in sorted(contract.repricings.all(), key=lambda each: each.change.start_date):
            if row.state in live and row.change.basis != Basis.REVISION:
                start, version = row.change.start_date, ContractVersion(plan=row.plan, price_sheet=row.sheet)
                before = [
                    entry
                    for entry in PriceBook().dated(contract, version, pending=True)
                    if entry.start_date < start
                ]
                old = quoted_prices(row.old_terms.rules, row.plan, before, start)
                if old and old != row.old:
                    row.old_prices, row.new_prices = (
                        old.stored(),
                        changed_prices(old, row.change.parts).stored(),
                    )
                    row.save()


def _from(contract: Contract, day: date) -> list[ContractVersion]:
    versions = list(contract.versions.all())
    return versions[versions.index(version_on(versions, day)) :]


def _version_in_scope(change: PriceChange, contract: Contract) -> ContractVersion | None:
    def in_scope(version: ContractVersion) -> bool:
        shared = version.price_sheet if version.price_sheet and version.price_sheet.code else None
        everything = change.basis == Basis.REVISION or (change.contract_id and version.plan == change.plan)
        return bool(everything) or (version.plan, shared and shared.pk) == (change.plan, change.sheet_id)

    # A contract that is leaving the plan is in too, because that change can be withdrawn.
    account = getattr(contract, "account", None)
    unbilled = _from(contract, account.billed_until + ONE_DAY if account else date.min)
    return next(filter(in_scope, [*_from(contract, change.start_date), *reversed(unbilled)]), None)


def _row(change: PriceChange, contract: Contract, book: PriceBook) -> Repricing | None:
    version, terms, start = _version_in_scope(change, contract), contract.terms.rules, change.start_date
    if version is None:
        return None
    dated, printed = book.dated(contract, version, pending=True), False
    old = new = quoted_prices(
        terms, version.plan, [entry for entry in dated if entry.start_date < start], start
    )
    if change.basis == Basis.REVISION:
        edition = change.terms.rules
        printed = (
            version.price_sheet is None
            and plan_of(edition, version.plan).prices != terms.plans[version.plan].prices
        )
        new = quoted_prices(edition, version.plan, [], start) if printed else old
    elif old is None:
        return None
    else:
        new = changed_prices(old, change.parts)
    window = window_for(terms, Basis.PRICES if printed else Basis(change.basis), start)
    return Repricing(
        change=change,
        contract=contract,
        plan=version.plan,
        sheet=version.price_sheet,
        old_terms=contract.terms,
        old_prices=old and old.stored(),
        new_prices=new and new.stored(),
        printed=printed,
        right=window.right.value,
        deliver_by=window.deliver_by,
        answer_by=window.answer_by,
        article=window.article,
    )


def _check(contract: Contract, row: Repricing, book: PriceBook, today: date) -> None:
    change, voltage = row.change, Voltage(contract.voltage)
    revises = change.basis == Basis.REVISION
    terms = change.terms.rules if revises else contract.terms.rules
    check_in_time(
        contract.terms.rules, Basis.PRICES if row.printed else Basis(change.basis), change.start_date, today
    )
    if not is_affected(contract, row):
        return
    check_site(terms, contract.supply_point.area, voltage)
    later = [
        each.change.start_date
        for each in contract.repricings.all()
        if revises and each.state == Repricing.State.PENDING and each.change.basis == Basis.REVISION
    ]
    for version in _from(contract, change.start_date):
        plan = plan_of(terms, version.plan)
        if (version.plan, version.price_sheet_id) != (row.plan, row.sheet_id) or not (new := row.new):
            continue
        check_prices(terms, row.plan, new)
        offered_size(plan, new, voltage, version.size, excepted=contract.size_exception)
        if size_unit(plan, new) != size_unit(contract.terms.rules.plans[row.plan], row.old):
            raise Refusal(_("A price sheet keeps its unit of size. Make a new sheet."), field="size_unit")
        if row.printed or not revises:
            dated = book.dated(contract, version, pending=True)
            later += [entry.start_date for entry in dated if entry.start_date >= change.start_date]
    if later:
        raise Refusal(
            _("A later change is already recorded, from %(day)s.") % {"day": max(later)}, field="start_date"
        )


def _preview(change: PriceChange, rows: list[Repricing], earlier: dict[int, Repricing]) -> None:
    """Figures that were approved stay, as long as the prices that they compare do."""
    fresh = []
    for row in rows:
        known = earlier.get(row.contract_id)
        if known and known.bills and (known.old, known.new) == (row.old, row.new):
            for name in _PREVIEW:
                setattr(row, name, getattr(known, name))
        else:
            fresh.append(row)
    compared = compare(change, fresh)
    for row in fresh:
        bills = compared[row.contract_id]
        row.bills, row.old_yen, row.new_yen = len(bills), sum(b.old for b in bills), sum(b.new for b in bills)
