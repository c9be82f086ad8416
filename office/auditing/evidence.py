"""All that bears on one contract, as a ZIP whose files can be checked with `sha256sum -c`."""

import hashlib
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from typing import IO, Any

from django.db.models import Q, QuerySet

from audit.models import Event
from audit.seals import head
from billing.models import Reading
from contracts.models import Consent, Contract, TermsEdition
from notices.documents.rendering import notices_pdf
from notices.invoice import invoice_pdf
from notices.models import Delivery, Kind, Notice
from office.auditing.compliance import compliance_rows, findings
from office.auditing.log.lines import log_rows
from office.auditing.past import contract_on
from office.files.writing import csv_lines


def events_about(contract: Contract) -> QuerySet[Event]:
    """A contract's events, its customer's, and those of its application, which came before it."""
    about = Q(contract_id=contract.pk) | Q(subject_type="contracts.customer", subject_id=contract.customer_id)
    if application := getattr(contract, "application", None):
        about |= Q(subject_type="contracts.application", subject_id=application.pk)
        about |= Q(
            subject_type="notices.notice",
            subject_id__in=list(application.notices.values_list("pk", flat=True)),
        )
    return Event.objects.filter(about)


def write_evidence(contract: Contract, today: date, stream: IO[bytes]) -> None:
    sums = []
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in _files(contract, today):
            archive.writestr(name, content)
            sums.append(f"{hashlib.sha256(content).hexdigest()}  {name}\n")
        archive.writestr("SHA256SUMS", "".join(sums))


def _csv(rows: Iterable[Sequence[object]]) -> bytes:
    return "".join(csv_lines(rows)).encode("utf-8-sig")


def _table(rows: QuerySet[Any], columns: str) -> bytes:
    return _csv([columns.split(), *rows.order_by("pk").values_list(*columns.split())])


def _files(contract: Contract, today: date) -> Iterator[tuple[str, bytes]]:
    notices = Notice.objects.filter(Q(contract=contract) | Q(application__contract=contract))
    deliveries = Delivery.objects.filter(notice__in=notices)
    readings = Reading.objects.filter(
        supply_point=contract.supply_point_id,
        first_day__range=(contract.claimed_from, contract.last_day or date.max),
    )
    yield "contract.csv", _csv((label, str(value or "")) for label, value in contract_on(contract, today))
    yield "head.txt", f"{head() or ''}\n".encode()
    yield "events.csv", _csv(log_rows(events_about(contract)))
    yield "compliance.csv", _csv(compliance_rows(findings(date.min, today, contract)))
    yield (
        "consents.csv",
        _table(Consent.objects.filter(customer=contract.customer_id), "kind given given_at taken_by"),
    )
    yield "readings.csv", _table(readings, "first_day read_on kwh max_kw power_factor agreed received_on")
    yield "ledger.csv", _table(contract.entries.all(), "posted_on voucher kind account yen")
    yield (
        "deliveries.csv",
        _table(
            deliveries,
            "notice notice__kind notice__issued_on channel state sent_at delivered_at bounced_at problem",
        ),
    )
    editions = {contract.terms_id, *contract.invoices.values_list("terms", flat=True)}
    for edition in TermsEdition.objects.filter(pk__in=editions):
        yield f"terms/{edition.slug}-{edition.edition}.toml", edition.source.encode()
        for position, base in enumerate(edition.base_texts, start=1):
            yield f"terms/{edition.slug}-{edition.edition}-base-{position}.toml", base.source.encode()
    for invoice in contract.invoices.order_by("pk"):
        yield f"invoices/{invoice.number}.pdf", invoice_pdf(invoice)
    for notice in notices.exclude(kind__in=(Kind.INVOICE, Kind.ACCESS)).order_by("pk"):
        sent = notice.deliveries.exclude(recipient=None).first()
        to = sent.recipient if sent and sent.recipient else notice.customer.details
        yield f"notices/{notice.pk}-{notice.kind}.pdf", notices_pdf([(notice, to)], notice.issued_on)
    for delivery in deliveries.exclude(notice__kind=Kind.ACCESS).select_related("message"):
        if delivery.message and delivery.message.salt:
            yield f"mail/{delivery.notice_id}-{delivery.pk}.eml", delivery.message.content
