"""For whoever looks after several sites: their names, and colleagues' access."""

from datetime import date
from typing import Any

from django import forms
from django.contrib import messages
from django.db.models import F
from django.urls import reverse
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from audit.trail import event
from contracts.refusals import Refusal
from office.files import cells
from portal.forms.actions import Action
from portal.forms.fields import Rows, choice, email_field, typed
from portal.invitations import DAYS, invite, standing_invitations
from portal.mail import address_of_page, send_now
from portal.models import Access, SiteName
from portal.security import check_rate


class NameSite(Action):
    title = _("Name this site")
    explanation = _("Lists and downloads then show the name. Leave it blank to show the address.")

    name = typed(cells.text, _("site's name"), required=False, max_length=40)

    def prepare(self) -> None:
        self.initial["name"] = self.subject.site_name

    def perform(self) -> Rows:
        own = {"contract": self.subject, "customer_id": self.subject.customer_id}
        SiteName.objects.filter(**own).delete()
        if name := self.cleaned_data["name"]:
            if self.visit.contracts.filter(names__name=name, names__customer=F("customer")).exists():
                raise Refusal(gettext("Another of your sites has this name."), field="name")
            SiteName.objects.create(**own, name=name)
        return []


class Invite(Action):
    title = _("Invite a colleague")
    explanation = _(
        "They get a login of their own, and can see and do all that you can for this customer number."
    )
    is_sensitive = True

    email = email_field()

    def perform(self) -> Rows:
        check_rate(self.visit.request, "invite", str(self.visit.user.pk))
        access = Access.objects.get(user=self.visit.user, customer=self.subject)
        self._secret = invite(
            access=access, email=self.cleaned_data["email"], actor=self.actor, today=self.today
        )
        return [
            (gettext("Outcome"), gettext("We mail them a link, which lasts %(days)d days.") % {"days": DAYS})
        ]

    def afterwards(self) -> None:
        request, values = self.visit.request, {"inviter": self.visit.user.email, "days": DAYS}
        text = gettext(
            "%(inviter)s invites you to their electricity account. Open this address within %(days)d days."
        )
        address = address_of_page(request, reverse("portal:invitation", args=[self._secret]))
        if not send_now(
            request, self.cleaned_data["email"], gettext("An invitation"), text % values, address
        ):
            messages.error(
                request, gettext("The mail could not be sent. Check the address, or try again later.")
            )


class RemoveColleague(Action):
    title = _("Remove a colleague")
    is_sensitive = True

    who = choice(_("colleague"))

    @classmethod
    def check(cls, subject: Any, today: date) -> None:
        if subject.access_set.count() < 2 and not standing_invitations(today).filter(
            access__customer=subject
        ):
            raise Refusal(gettext("Nobody else has access."))

    def prepare(self) -> None:
        others = self.subject.access_set.exclude(user=self.visit.user).select_related("user")
        invited = standing_invitations(self.today).filter(access__customer=self.subject)
        self._rows = {f"login-{row.pk}": (row, row.user.email) for row in others} | {
            f"invited-{row.pk}": (row, gettext("%(email)s (invited)") % {"email": row.email})
            for row in invited
        }
        who = self.fields["who"]
        assert isinstance(who, forms.ChoiceField)
        who.choices = [(key, label) for key, (_row, label) in self._rows.items()]

    def perform(self) -> Rows:
        row = self._rows[self.cleaned_data["who"]][0]
        login = getattr(row, "user_id", None)
        event("access.removed", self.subject, actor=self.actor, today=self.today, login=login).save()
        row.delete()
        return []
