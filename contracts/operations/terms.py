"""Installing terms files."""

from collections.abc import Sequence
from datetime import date

from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import Actor, event
from contracts.calendar import Month
from contracts.models import Repricing, TermsEdition
from contracts.operations.results import Change
from contracts.refusals import Refusal
from contracts.terms.files import (
    Finder,
    Text,
    bases_of,
    decode,
    document_of,
    parse_terms,
    refusal_of,
    shipped_base,
)
from contracts.terms.new_files import faults_to_mend
from contracts.terms.released import RELEASED_DIGESTS
from contracts.terms.schema import Terms


def installed_base(name: str, asking: Text) -> Text | None:
    """Finds by id what a file builds on: a shipped file, or else the installed edition before its own."""
    own = document_of(asking)
    editions = TermsEdition.objects.filter(slug=name).order_by("edition")
    if type(day := own.get("edition")) is date and own.get("id") == name:
        editions = editions.filter(edition__lt=day)
    row = editions.last()
    return shipped_base(name) or (Text(str(row), row.source, row.base_texts) if row else None)


@transaction.atomic
def add_terms(
    *, content: bytes, file_name: str, find: Finder = installed_base, actor: Actor, today: date
) -> tuple[TermsEdition, Change]:
    """Checks and installs a terms file. An edition that is in use can only gain a coming tax rate.

    What it builds on is kept with it as `find` gives it now, so later changes to that do not reach it.
    """
    file = Text(file_name, decode(content, file_name))
    source, bases = file.source, bases_of(file, find)
    rules = parse_terms(source, file_name, bases)
    key = {"slug": rules.id, "edition": rules.edition}
    row = TermsEdition.objects.select_for_update().filter(**key).first() or TermsEdition(**key)
    change = Change.REVISED if row.pk else Change.ADDED
    if row.pk and row.rules == rules:
        return row, Change.UNCHANGED
    if faults := list(faults_to_mend(rules)):
        raise refusal_of((file, *bases), faults)
    if row.pk:
        users = (row.contract_set, row.application_set, row.pricesheet_set, row.pricechange_set)
        is_used = any(user.exists() for user in users) or Repricing.objects.filter(old_terms=row).exists()
        if is_used and not _differs_in_coming_tax(row.rules, rules, today):
            raise Refusal(
                _("%(file)s: %(terms)s is in use and cannot be changed. Give the file a new edition date.")
                % {"file": file_name, "terms": row.key}
            )
    row.source, row.bases = source, [[base.name, base.source] for base in bases]
    vars(row).pop("rules", None)
    row.digest = row.current_digest()
    row.save()
    event(f"terms.{change.value}", row, actor=actor, today=today, digest=row.digest, terms=row.key).save()
    return row, change


@transaction.atomic
def install_shipped_terms(*, content: bytes, file_name: str, actor: Actor, today: date) -> Change:
    """Installs a file that ships with Yakkan, also in place of an earlier release's file that is in use.

    A retailer's own file under the same id and edition stays, and so does one altered in the database.
    """
    source = decode(content, file_name)
    rules = parse_terms(source, file_name)
    row = TermsEdition.objects.select_for_update().filter(slug=rules.id, edition=rules.edition).first()
    if row is None:
        return add_terms(content=content, file_name=file_name, actor=actor, today=today)[1]
    if row.source == source:
        return Change.UNCHANGED
    replaced = row.current_digest()
    if replaced not in RELEASED_DIGESTS:
        raise Refusal(
            _("%(terms)s is your own file and stays as it is. Compare it with “yakkan terms show %(id)s”.")
            % {"terms": row.key, "id": row.slug}
        )
    row.source = source
    row.digest = row.current_digest()
    row.save()
    event(
        "terms.upgraded", row, actor=actor, today=today, digest=row.digest, old=replaced, terms=row.key
    ).save()
    return Change.REVISED


def _differs_in_coming_tax(old: Terms, new: Terms, today: date) -> bool:
    """Whether only worked bills differ, and tax rates that no bill can have used.

    A final bill may be next month's.
    """

    def settled(terms: Terms) -> Terms:
        changes = tuple(row for row in terms.tax.changes if row.from_bill_month <= Month.of(today).plus(1))
        tax = terms.tax.model_copy(update={"changes": changes})
        return terms.model_copy(update={"tax": tax, "worked_bills": ()})

    return settled(old) == settled(new)


def edition_for(editions: Sequence[TermsEdition], slug: str, day: date) -> TermsEdition:
    """The edition in force on the day. The earliest one also governs the days before it."""
    own = sorted((row for row in editions if row.slug == slug), key=lambda row: row.edition)
    if not own:
        raise Refusal(
            _("Unknown terms “%(terms)s”. Installed are: %(known)s.")
            % {"terms": slug, "known": ", ".join(sorted({row.slug for row in editions}))},
            field="terms",
        )
    return next((row for row in reversed(own) if row.edition <= day), own[0])
