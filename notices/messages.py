"""Making notices into mail messages, a set at a time."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from datetime import datetime
from email.headerregistry import Address
from email.message import EmailMessage
from email.policy import SMTP
from email.utils import format_datetime
from functools import cache

from django.conf import settings
from django.utils import timezone

from audit.addresses import for_sending, validate_address
from billing.models import Invoice
from contracts.clock import day_of
from contracts.models import Retailer
from contracts.ways import WAYS
from notices.bounces import return_address
from notices.documents.blocks import addressee
from notices.documents.links import link_block
from notices.documents.rendering import document_of, invoices_of, pdf_parts
from notices.documents.wording import Wordings
from notices.models import Delivery, Dictionary, KeptText, Kind, Notice
from notices.packing import Packer, base64_lines
from notices.pdf import render_pdf, specimen_pdf, with_plain_fonts

_POLICY = SMTP.clone(cte_type="7bit")
_BOUNDARY = b"=_next-part"  # base64 has no underscore
_TEXT = b'Content-Type: text/plain; charset="utf-8"\r\nContent-Transfer-Encoding: base64\r\n\r\n%b'
_WITH_PDF = b"\r\n".join(
    [
        b'Content-Type: multipart/mixed; boundary="' + _BOUNDARY + b'"\r\n',
        b"--" + _BOUNDARY,
        b"%b",
        b"--" + _BOUNDARY,
        b"Content-Type: application/pdf\r\nContent-Transfer-Encoding: base64",
        b'Content-Disposition: attachment; filename="%b.pdf"\r\n',
        b"%b",
        b"--" + _BOUNDARY + b"--\r\n",
    ]
)


@dataclass(frozen=True)
class Message:
    sender: str
    recipient: str
    content: bytes
    kept: KeptText  # not yet saved


class Messages:
    """Makes the messages of one run of sending."""

    def __init__(self, *, are_delivered: bool) -> None:
        self._are_delivered, self._wordings = are_delivered, Wordings()
        self._invoices: dict[int, Invoice] = {}
        self._heads: dict[tuple[int, str], tuple[Address, bytes]] = {}
        self._packer: Packer | None = None

    def load(self, notices: Sequence[Notice]) -> None:
        """Reads what the next set of messages is made from."""
        self._invoices = invoices_of(notices)

    def make(self, row: Delivery, at: datetime) -> Message | Callable[[], Message]:
        """The message. For one with a PDF, a function that finishes it in any thread."""
        notice, details = row.notice, row.notice.customer.details
        invoice = self._invoices[notice.pk] if notice.kind == Kind.INVOICE else None
        document = document_of(notice, self._wordings, invoice)
        document.blocks += filter(None, [link_block(notice)])
        validate_address(details.email)
        sender, head = self._head(notice.customer.retailer, document.title, at)
        envelope = return_address(row) or sender.addr_spec, for_sending(details.email)
        head += (
            f"To: {envelope[1]}\r\nDate: {format_datetime(timezone.localtime(at))}\r\nMIME-Version: 1.0\r\n"
            # The same on every attempt, so that a mailbox can tell a repeat after a crash.
            f"Message-ID: <notice-{notice.pk}-{row.pk}.{notice.issued_at:%Y%m%d%H%M%S}@{sender.domain}>\r\n"
        ).encode("ascii")
        lines = document.as_text(addressee(details.name)).encode().splitlines()
        text = _TEXT % base64_lines(b"\r\n".join([*lines, b""]))
        if invoice and not (self._are_delivered and _has_pdf(invoice, notice.customer.retailer)):
            return Message(*envelope, head + text, KeptText.of(head + text))
        parts, packer = pdf_parts(notice, details, invoice), self._saved_packer()

        def finish() -> Message:
            pdf = with_plain_fonts(render_pdf("documents", {"parts": parts}, dated=day_of(at)))
            content = head + _WITH_PDF % (text, f"{notice.kind}-{notice.pk}".encode(), base64_lines(pdf))
            return Message(*envelope, content, KeptText.of(content, packer))

        return finish

    def _head(self, retailer: Retailer, title: str, at: datetime) -> tuple[Address, bytes]:
        """The sender, and the headers that many messages share. They are slow to write."""
        if (retailer.pk, title) not in self._heads:
            message = new_message(retailer, "to@localhost", title, at)
            del message["To"], message["Date"]
            shared = message.as_bytes().removesuffix(b"\r\n")
            self._heads[retailer.pk, title] = message["From"].addresses[0], shared
        return self._heads[retailer.pk, title]

    def _saved_packer(self) -> Packer | None:
        if settings.YAKKAN_MAIL_SERVER and not self._packer:
            self._packer = _packer()
            row = Dictionary(digest=self._packer.digest, content=self._packer.dictionary)
            if not Dictionary.objects.filter(digest=row.digest).exists():
                Dictionary.objects.bulk_create([row], ignore_conflicts=True)
        return self._packer


def new_message(retailer: Retailer, email: str, title: str, at: datetime) -> EmailMessage:
    reply_to = (retailer.agent.email if retailer.agent else "") or retailer.email
    message = EmailMessage(_POLICY)
    message["From"] = _address(settings.YAKKAN_MAIL_FROM or reply_to or "no-reply@localhost", retailer.name)
    validate_address(email)
    message.set_raw("To", for_sending(email))  # the parser would take the quotes off
    message["Date"] = format_datetime(timezone.localtime(at))
    message["Subject"] = " ".join(f"【{retailer.name}】{title}".split())
    message["Auto-Submitted"] = "auto-generated"
    if reply_to:
        message["Reply-To"] = _address(reply_to, "")
    return message


def _has_pdf(invoice: Invoice, retailer: Retailer) -> bool:
    """A barcode cannot be given as text."""
    return WAYS[invoice.payment].has_barcode or invoice.contract.gets_pdf(retailer)


@cache
def _packer() -> Packer:
    return Packer(specimen_pdf())


def _address(email: str, name: str) -> Address:
    user, _at, domain = email.rpartition("@")
    return Address(" ".join(name.split()), user, domain.encode("idna").decode())
