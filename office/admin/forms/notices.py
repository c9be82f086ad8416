import re
from datetime import date
from typing import Any

from django import forms
from django.db.models import Q, QuerySet
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from billing.models import Invoice
from contracts.grid import Area
from contracts.models import Retailer
from contracts.operations.consents import standing_consents
from contracts.refusals import Refusal, check_transition
from notices import post, receipts
from notices.curtailments import announce_curtailment
from notices.documents.blocks import Document
from notices.documents.rendering import preview
from notices.documents.wording import MAX_LENGTH, VALUES, Wordings, Words, check_words, save_wording
from notices.models import Delivery, Kind, Notice
from notices.outbox import channel_for
from notices.staff_tasks import check_open, finish_task
from office.files import cells
from office.forms.fields import CellField, day_field, flag_field, moment_field, prose_field
from office.forms.operation import Done, OperationForm
from workflows.arrears.pleas import PLEAS, answer_plea, words_of
from workflows.returned_notices import record_return, record_tracking, returnable


class NoticeForm(OperationForm):
    permission = "notices.change_notice"
    subject_name = "notice"


class RecordReceipt(NoticeForm):
    title = _("Record that the customer has it")
    explanation = _("For a notice that was handed over.")

    received_on = day_field(_("delivered on"))

    def prepare(self) -> None:
        self.initial = {"received_on": self.today}

    def perform(self) -> Done:
        return self.recorded(receipts.record_receipt)


class RecordTracking(RecordReceipt):
    title = _("Record the post office's day of delivery")
    explanation = _("It takes the place of the presumed day.")

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        returnable(subject, Delivery.Channel.POST)

    def perform(self) -> Done:
        return self.recorded(record_tracking)


class RecordReturn(NoticeForm):
    title = _("Record a return or a bounce")
    explanation = _("It no longer counts as delivered. Mail then goes by post, and a letter becomes a task.")

    problem = forms.CharField(label=_("problem"), required=False, max_length=300)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        returnable(subject)

    def perform(self) -> Done:
        record_return(
            delivery=returnable(self.subject), actor=self.actor, today=self.today, **self.cleaned_data
        )
        return Done(gettext("The change was recorded."))


class SendAgain(NoticeForm):
    title = _("Send it again")
    explanation = _("The same document goes to the customer's present address.")

    on_paper = flag_field(_("on paper only"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        receipts.check_not_on_its_way(cls.notice_of(subject))

    @classmethod
    def notice_of(cls, subject: Any) -> Any:
        return subject

    def prepare(self) -> None:
        notice = self.notice_of(self.subject)
        details = notice.customer.details
        channel = channel_for(notice, standing_consents([notice.customer_id])[notice.customer_id])
        self._by_post = gettext("It goes by post to %(address)s, with the next print batch.") % {
            "address": details.address or "―"
        }
        if channel == Delivery.Channel.EMAIL:
            self.warnings = [gettext("It goes by e-mail to %(address)s.") % {"address": details.email}]
        else:
            self.warnings = [self._by_post]
            del self.fields["on_paper"]

    def perform(self) -> Done:
        on_paper = self.cleaned_data.get("on_paper", False)
        receipts.send_again(
            notice=self.notice_of(self.subject), on_paper=on_paper, actor=self.actor, today=self.today
        )
        return Done(self._by_post if on_paper else self.warnings[0])


def notices_of(invoice: Invoice) -> QuerySet[Notice]:
    """The invoice's own notice, and that of the combined statement that it went out with."""
    entry = getattr(invoice, "statement_entry", None)
    own = Q(kind=Kind.INVOICE, subject_id=invoice.pk)
    return Notice.objects.filter(own | Q(kind=Kind.STATEMENT, subject_id=(entry and entry.statement_id) or 0))


class SendInvoiceAgain(SendAgain):
    @classmethod
    def notice_of(cls, subject: Any) -> Any:
        if notice := notices_of(subject).order_by("pk").first():
            return notice
        raise Refusal(gettext("This invoice has not gone out yet."))


class MakePrintBatch(OperationForm):
    title = _("Make a print batch")
    is_long = True
    explanation = _(
        "One PDF of up to 500 waiting letters, notices first. Print it single-sided for 長3 window envelopes."
    )
    permission = "notices.add_printbatch"

    invoices = flag_field(_("with invoices"), initial=True)

    def perform(self) -> Done:
        batch = post.make_print_batch(actor=self.actor, today=self.today, **self.cleaned_data)
        return Done(gettext("Print the PDF, post the letters, and then record the posting."), batch)


class RecordPosting(OperationForm):
    title = _("Record the posting")
    explanation = _("The letters count as delivered once the days for the post have passed.")
    permission = "notices.change_printbatch"

    posted_on = day_field(_("posted on"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_transition(subject.post)

    def prepare(self) -> None:
        self.initial = {"posted_on": self.today}

    def perform(self) -> Done:
        day = self.call(post.record_posting, "batch")
        return Done(
            gettext("The letters count as delivered on %(day)s, unless they come back.") % {"day": day}
        )


class EditWording(OperationForm):
    title = _("Save the wording")
    explanation = _("Notices issued from now on use these words.")
    permission = "notices.change_wording"
    page = "admin/yakkan/wording.html"

    retailer = forms.ModelChoiceField(Retailer.objects.all(), label=_("retailer"), empty_label=None)
    kind = forms.ChoiceField(label=_("kind"), choices=Kind)
    heading = forms.CharField(label=_("title"), max_length=100)
    body = forms.CharField(
        label=_("text"), max_length=MAX_LENGTH, widget=forms.Textarea({"rows": 18, "class": "wide"})
    )

    document: Document | None = None

    def prepare(self) -> None:
        self.fields["body"].help_text = gettext(
            "Each [[item]] must stay, on a line of its own; the order is free. These values "
            "can be used anywhere: %(names)s"
        ) % {"names": " ".join(f"{{{name}}}" for name in VALUES)}

    def start_from(self, query: dict[str, str]) -> None:
        retailers = Retailer.objects.order_by("pk")
        retailer = next((row for row in retailers if str(row.pk) == query.get("retailer")), retailers.first())
        kind = query["kind"] if query.get("kind") in Kind.values else Kind.BEFORE_CONTRACT.value
        if retailer:
            words = Wordings().of(retailer.pk, kind)
            self.initial = {"retailer": retailer, "kind": kind, "heading": words.title, "body": words.body}
            self._preview(retailer, kind, words)

    def perform(self) -> Done | None:
        data = self.cleaned_data
        kind, words = Kind(data["kind"]), Words(data["heading"], "\n".join(data["body"].splitlines()))
        if "preview" in self.data:
            check_words(kind, words)
            self._preview(data["retailer"], kind, words)
            return None
        save_wording(retailer=data["retailer"], kind=kind, words=words, actor=self.actor, today=self.today)
        return Done(gettext("The wording was saved. Notices that are already issued keep theirs."))

    def _preview(self, retailer: Retailer, kind: str, words: Words) -> None:
        may_see = bool(self.actor.user and self.actor.user.has_perm("notices.view_notice"))
        self.document = preview(retailer, kind, words, self.today, real=may_see)


def _points(text: str) -> list[str]:
    return [cells.supply_point(line) for line in re.split(r"[\n,、]+", text) if line.strip()]


class AnnounceCurtailment(OperationForm):
    title = _("Announce a curtailment")
    is_long = True
    explanation = _("Each customer that it concerns is sent a notice.")
    permission = "notices.add_curtailment"

    area = forms.TypedChoiceField(label=_("area"), choices=Area, coerce=Area)
    supply_points = CellField(
        _points,
        _("supply points"),
        required=False,
        widget=forms.Textarea({"rows": 4}),
        help_text=_("One a line. Blank for every contract in the area."),
    )
    starts_at = moment_field(_("starts at"))
    ends_at = moment_field(_("ends at"), required=False)
    reason = prose_field(_("explanation for customers"), 2000)

    def perform(self) -> Done:
        data = self.cleaned_data | {"supply_points": self.cleaned_data["supply_points"] or ()}
        order = announce_curtailment(actor=self.actor, today=self.today, **data)
        return Done(gettext("%(count)d notices were issued.") % {"count": order.contracts}, order)


class FinishTask(OperationForm):
    title = _("Mark as done")
    explanation = _("The task leaves the list. Nothing else changes.")
    permission = "notices.change_stafftask"

    note = forms.CharField(label=_("note"), required=False, max_length=300)

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        check_open(subject)

    def prepare(self) -> None:
        if getattr(self.subject, "kind", None) in PLEAS:
            vars(self)["explanation"] = gettext(
                "The customer waits for an answer. Write it here, and it is sent to them."
            )
            self.fields["note"].label, self.fields["note"].widget = (
                gettext("answer"),
                forms.Textarea({"rows": 4}),
            )
            self.warnings = words_of(self.subject).splitlines()

    def perform(self) -> Done:
        if self.subject.kind in PLEAS:
            answer_plea(
                task=self.subject, answer=self.cleaned_data["note"], actor=self.actor, today=self.today
            )
            return Done(gettext("The notice was issued."))
        self.call(finish_task, "task")
        return Done(gettext("The change was recorded."))
