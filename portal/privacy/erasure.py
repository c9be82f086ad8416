"""Erasing who a customer was, once the records need no longer be kept. Amounts and seals stay."""

from datetime import date
from typing import Any

from django.contrib.auth.models import User
from django.db import transaction
from django.db.models import Max, Q, QuerySet
from django.utils.translation import gettext as _

from audit.models import Event, PersonalDetails, Reason
from audit.trail import Actor, event
from billing.models import (
    BankOrder,
    CardCharge,
    CardSetup,
    Debit,
    Deposit,
    Dispute,
    Invoice,
    Item,
    LedgerEntry,
    Payment,
    Refund,
)
from contracts.calendar import Month
from contracts.models import (
    Application,
    BankAccount,
    Card,
    Contract,
    Customer,
    GridRequest,
    PriceChange,
    Stop,
    Termination,
)
from contracts.operations.locks import lock_customers
from contracts.refusals import Refusal
from notices.models import Delivery, KeptText, Kind, ReturnedMail, StaffTask
from office.models import Approval, FilePart, ImportedFile
from portal.models import Access, AccessCode, SiteName
from portal.privacy.traces import events_of, ever_held, ids_in
from workflows.supply.existing_contracts import CARD_FIELDS

RETENTION_ARTICLE = "消費税法施行令第70条の13"


def erasable_from(customer: Customer) -> date:
    """The day from which a customer's personal data may be erased.

    That is after seven years, counted from two months after the tax year of the last dealing.
    """
    contracts, applications = customer.contract_set.all(), customer.application_set.all()
    if not customer.details.salt:
        raise Refusal(_("This is already erased."))
    if (
        contracts.exclude(state__in=(Contract.State.ENDED, Contract.State.CANCELLED)).exists()
        or applications.filter(state=Application.State.APPLIED).exists()
    ):
        raise Refusal(_("The customer still has a contract or an application."))
    if (
        contracts.filter(account__look_on__isnull=False).exists()
        or Item.objects.filter(contract__in=contracts).exclude(open_yen=0).exists()
        or Deposit.objects.filter(contract__in=contracts, held__gt=0).exists()
        or customer.refunds.filter(state__in=Refund.UNPAID).exists()
    ):
        raise Refusal(_("Money is still open between the customer and us."))
    dealings: list[tuple[QuerySet[Any], str]] = [
        (
            Event.objects.filter(
                subject_type="contracts.customer", subject_id=customer.pk, code="customer.added"
            ),
            "business_date",
        ),
        (
            Event.objects.filter(contract_id__in=ever_held(customer), code="contract.name_changed"),
            "business_date",
        ),
        (contracts, "last_day"),
        (Invoice.objects.filter(customer=customer), "issued_on"),
        (LedgerEntry.objects.filter(contract__in=contracts), "posted_on"),
        (customer.notices.exclude(kind=Kind.ACCESS), "issued_on"),
    ]
    last = Month.of(max(filter(None, (rows.aggregate(day=Max(field))["day"] for rows, field in dealings))))
    year_end = last.plus((customer.retailer.year_ends_in - last.number) % 12)
    return year_end.plus(3 + 7 * 12).day(1)


def check_erasable(customer: Customer, today: date) -> None:
    if today < (day := erasable_from(customer)):
        raise Refusal(
            _("The records must be kept. They can be erased from %(day)s.") % {"day": day},
            article=RETENTION_ARTICLE,
        )


@transaction.atomic
def erase_customer(*, customer: Customer, actor: Actor, today: date) -> None:
    """Erases a customer's personal data, once nothing is open and the retention has run out."""
    lock_customers([customer.pk])
    customer = Customer.objects.select_for_update(no_key=True).get(pk=customer.pk)
    check_erasable(customer, today)
    events = events_of(customer)
    deliveries = Delivery.objects.filter(notice__customer=customer)
    details = ids_in(
        Customer.history.filter(id=customer.pk).values_list("details_id", "next_address_id"),
        customer.contract_set.values_list("site"),
        # A successor's contract keeps its address.
        customer.application_set.filter(Q(contract=None) | Q(contract__customer=customer)).values_list(
            "site"
        ),
    )
    texts = ids_in(customer.notices.values_list("text"), deliveries.values_list("message", "batch__pdf"))
    reasons = ids_in(events.values_list("reason"))
    # One action may have touched others too, as a change of prices does.
    shared = Event.objects.filter(reason__in=reasons, contract_id__isnull=False).exclude(
        contract_id__in=ever_held(customer)
    )
    reasons = sorted(set(reasons) - set(ids_in(shared.values_list("reason"))))
    PersonalDetails.objects.filter(pk__in=details).update(
        salt="", **dict.fromkeys(PersonalDetails.TEXT_FIELDS, "")
    )
    KeptText.objects.filter(pk__in=texts).update(salt="", packed=b"")
    Reason.objects.filter(pk__in=reasons).update(salt="", words="")
    _erase_free_text(customer, events)
    _erase_bank_details(customer)
    _erase_files(events)
    _erase_logins(customer)
    erased = {"audit.personaldetails": details, "notices.kepttext": texts, "audit.reason": reasons}
    event(
        "customer.erased", customer, actor=actor, today=today, article=RETENTION_ARTICLE, erased=erased
    ).save()


def _erase_free_text(customer: Customer, events: QuerySet[Event]) -> None:
    def touched(model: Any) -> Q:
        return Q(id__in=events.filter(subject_type=model._meta.label_lower).values("subject_id"))

    own = Q(contract__customer=customer)
    for changes in (PriceChange.objects, PriceChange.history):
        changes.filter(touched(PriceChange), contract__isnull=False).update(explanation="")
    customer.application_set.update(
        salesperson="", rejection_reason="", screening_note="", present_retailer="", present_number=""
    )
    Dispute.objects.filter(invoice__customer=customer).update(complaint="")
    StaffTask.objects.filter(customer=customer).update(note="")
    Delivery.objects.filter(notice__customer=customer).update(problem="")
    ReturnedMail.objects.filter(delivery__notice__customer=customer).update(excerpt="")
    Delivery.objects.filter(notice__customer=customer, state=Delivery.State.QUEUED).update(
        state=Delivery.State.DROPPED
    )
    GridRequest.objects.filter(own | touched(GridRequest)).update(reason="")
    Approval.objects.filter(own).update(data={})
    for model in (Stop, Termination):
        model.objects.filter(own | touched(model)).update(review_note="")
    customer.search_keys.all().delete()


def _erase_bank_details(customer: Customer) -> None:
    debits = Debit.objects.filter(customer=customer)
    accounts = ids_in(
        Contract.history.filter(customer_id=customer.pk).values_list("bank_account_id"),
        customer.application_set.values_list("bank_account"),
        customer.refunds.values_list("account"),
    )
    BankAccount.objects.filter(pk__in=accounts).update(
        bank_code="", branch_code="", account_number="", account_name=""
    )
    BankOrder.objects.filter(
        pk__in=ids_in(debits.values_list("order"), customer.refunds.values_list("order"))
    ).update(packed=b"")
    cards = ids_in(
        Contract.history.filter(customer_id=customer.pk).values_list("card_id"),
        customer.application_set.values_list("card"),
        CardSetup.objects.filter(customer=customer).values_list("card"),
    )
    Card.objects.filter(pk__in=cards).update(**dict.fromkeys(CARD_FIELDS, ""))
    CardSetup.objects.filter(customer=customer).update(customer_ref="", page_ref="", problem="")
    CardCharge.objects.filter(customer=customer).update(reference="", page_ref="", problem="", ask_at=None)
    Payment.objects.filter(customer=customer).update(payer="", reference="")
    customer.known_payers.all().delete()


def _erase_files(events: QuerySet[Event]) -> None:
    """A file cannot lose one line and stay what was received. What it made is in the records."""
    files = ids_in(events.values_list("import_id"))
    FilePart.objects.filter(file__in=files).delete()
    ImportedFile.objects.filter(pk__in=files).update(report={}, name="―")


def _erase_logins(customer: Customer) -> None:
    users = ids_in(Access.objects.filter(customer=customer).values_list("user"))
    Access.objects.filter(customer=customer).delete()
    AccessCode.objects.filter(customer=customer).delete()
    customer.receipts.all().delete()
    SiteName.objects.filter(customer=customer).delete()
    User.objects.filter(pk__in=users, access=None, is_staff=False).delete()
