"""Forms that are carried out later: by a worker, or when a second person has approved."""

import logging
from contextlib import suppress
from dataclasses import replace
from datetime import date
from typing import Any

from django import forms
from django.apps import apps
from django.contrib import admin
from django.core.cache import cache
from django.db import InterfaceError, OperationalError, transaction
from django.http import QueryDict
from django.utils import timezone, translation
from django.utils.formats import localize
from django.utils.translation import gettext as _

from audit.models import Channel, Reason
from audit.trail import Actor, event
from billing.operations.second_person import NeedsApproval
from contracts.chunks import watching
from contracts.clock import today_in_japan
from contracts.operations.locks import locked_with_siblings
from contracts.refusals import Refusal, check_transition
from office.forms.operation import Done, OperationForm
from office.links import url_of
from office.models import Approval, Job, StoredForm

logger = logging.getLogger(__name__)
_NOT_STORED = ("csrfmiddlewaretoken", "why", "ids")


def work_on_job(pk: int) -> None:
    while _next_of_job(pk):
        pass


def _unless_redis_fails() -> suppress:
    from redis import RedisError  # slow to load, and few commands need it

    return suppress(RedisError)


def records_done(job: Job) -> int:
    """How many records a job has done.

    The count is in the cache, because the work's own transaction shows nothing until it ends.
    """
    with _unless_redis_fails():
        return job.position or int(cache.get(f"job-{job.pk}", 0))
    return job.position


@transaction.atomic
def request_approval(records: str, operation: str, form: OperationForm, needed: NeedsApproval) -> Approval:
    locked_with_siblings(needed.contract)
    same = {"records": records, "operation": operation, "subject_id": (form.subject or needed.contract).pk}
    if Approval.objects.filter(state=Approval.State.WAITING, **same).exists():
        raise Refusal(_("Such a request already waits for approval."))
    approval = Approval.objects.create(
        contract=needed.contract, yen=needed.yen, **same | stored_fields(records, operation, form)
    )
    _record(approval, replace(form.actor, reason_id=approval.reason_id), form.today)
    return approval


@transaction.atomic
def approve(*, approval: Approval, actor: Actor, today: date) -> None:
    """Approves a colleague's request, and carries it out.

    It is done as of today, in its author's name, and only up to the sum that was shown.
    """
    approval = Approval.objects.select_for_update(no_key=True).get(pk=approval.pk)
    check_transition(approval.approve)
    if actor.user == approval.requested_by:
        raise Refusal(_("Nobody can approve their own request."))
    try:
        _carry_out(approval, approval.subject_id if approval.operation else None, today, approval.yen)
    except NeedsApproval:
        raise Refusal(_("The sum has grown since the request. Reject it, and ask for a new one.")) from None
    approval.approve(actor.name)
    approval.save()
    _record(approval, actor, today)


@transaction.atomic
def decline(*, approval: Approval, actor: Actor, today: date) -> None:
    """Rejects a request for approval."""
    approval = Approval.objects.select_for_update(no_key=True).get(pk=approval.pk)
    check_transition(approval.decline)
    approval.decline(actor.name)
    approval.save()
    _record(approval, actor, today)


def form_class_of(stored: StoredForm) -> type[OperationForm]:
    admin.autodiscover()  # a worker has loaded no URLs
    listing: Any = admin.site.get_model_admin(apps.get_model(stored.records))
    form_class: type[OperationForm] = listing.form_for(stored.operation)
    return form_class


def fields_of(approval: Approval) -> dict[str, forms.Field]:
    """The fields of a request's form, with any that it adds for its subject."""
    model = apps.get_model(approval.records)
    subject = model._default_manager.get(pk=approval.subject_id) if approval.operation else None
    form_class = form_class_of(approval)
    with suppress(Refusal):
        return form_class(subject=subject, actor=Actor("", Channel.ADMIN), today=today_in_japan()).fields
    return form_class.base_fields


def stored_fields(records: str, operation: str, form: OperationForm) -> dict[str, Any]:
    """The columns in which a job or an approval keeps a filled form."""
    assert isinstance(form.data, QueryDict)
    reason = Reason.of(words=words) if (words := form.data.get("why", "").strip()) else None
    if reason:
        reason.save()
    with translation.override(None):
        title = str(form.title)
    data = {
        name: values for name, values in form.data.lists() if name in form.fields and name not in _NOT_STORED
    }
    return {
        "records": records,
        "operation": operation,
        "data": data,
        "reason": reason,
        "requested_by": form.actor.user,
        "title": title,
    }


def _carry_out(
    stored: StoredForm, subject_id: int | None, today: date, approved_yen: int | None = None
) -> Done | None:
    user, form_class = stored.requested_by, form_class_of(stored)
    if not (user.is_staff and user.has_perm(form_class.permission)):
        raise Refusal(_("%(user)s no longer has the right to do this.") % {"user": user})
    subject = subject_id and apps.get_model(stored.records)._default_manager.filter(pk=subject_id).first()
    if subject_id and subject is None:
        raise Refusal(_("This record no longer exists."))
    if subject:
        form_class.check(subject, today)
    actor = Actor(
        user.get_username(),
        Channel.ADMIN,
        user,
        reason_id=stored.reason_id if isinstance(stored, Approval) else None,
        approved_yen=approved_yen,
    )
    data = QueryDict(mutable=True)
    if form_class.per_record:
        initial = form_class(subject=subject, actor=actor, today=today).initial
        data.update({name: initial[name] for name in form_class.per_record if initial.get(name)})
    if isinstance(stored, Job) and stored.reason:  # a copy for each record, so that each can be erased alone
        data["why"] = stored.reason.words
    for name, values in stored.data.items():
        data.setlist(name, values)
    form = form_class(data, subject=subject, actor=actor, today=today)
    if not form.is_valid():
        raise Refusal(" ".join(str(message) for messages in form.errors.values() for message in messages))
    return form.carry_out()


@transaction.atomic
def _next_of_job(pk: int) -> bool:
    """One record, and the job's place, in one transaction: so none is done twice."""
    job = Job.objects.select_for_update(skip_locked=True, no_key=True).filter(pk=pk, finished_at=None).first()
    if job is None:
        return False
    subject_id = job.subject_ids[job.position]
    with translation.override(job.language), watching(lambda count: _count(job, count)):
        try:
            with transaction.atomic():
                done = _carry_out(job, subject_id, today_in_japan())
            if done and len(job.subject_ids) == 1:
                table = [
                    [str(cell if type(cell) is date else localize(cell)) for cell in row]
                    for row in done.table
                ]
                job.outcome = {
                    "message": done.message,
                    "url": done.record and url_of(done.record),
                    "table": table,
                }
        except Refusal as refusal:
            job.refusals.append([subject_id, str(refusal)])
        except (OperationalError, InterfaceError):
            raise  # beat takes it up again
        except Exception as error:  # else beat would start it again for ever
            logger.exception("Job %s failed", job.pk)
            job.refusals.append(
                [
                    subject_id,
                    _("It failed (%(error)s). The log has the details.") % {"error": type(error).__name__},
                ]
            )
    job.position += 1
    if job.position == len(job.subject_ids):
        job.finished_at, job.data = timezone.now(), {}
    job.save(update_fields=["position", "refusals", "outcome", "finished_at", "data"])
    return job.finished_at is None


def _count(job: Job, count: int) -> None:
    with _unless_redis_fails():
        cache.set(f"job-{job.pk}", cache.get(f"job-{job.pk}", 0) + count, timeout=3600)


def _record(approval: Approval, actor: Actor, today: date) -> None:
    event(
        f"approval.{approval.state}",
        approval,
        actor=actor,
        today=today,
        contract_id=approval.contract_id,
        yen=approval.yen,
    ).save()
