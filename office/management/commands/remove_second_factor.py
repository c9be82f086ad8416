from typing import Any

from allauth.mfa.models import Authenticator
from django.contrib.auth.models import User
from django.core.management import CommandParser
from django.db import transaction
from django.utils.translation import gettext as _

from audit.trail import event
from contracts.clock import today_in_japan
from contracts.refusals import Refusal
from office.management.base import YakkanCommand


class Command(YakkanCommand):
    help = "For the last superuser, who has lost the second factor and the recovery codes."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("username")

    @transaction.atomic
    def handle(self, *_args: Any, username: str, **_options: Any) -> None:
        user = User.objects.filter(username=username).first()
        if not (user and Authenticator.objects.filter(user=user).delete()[0]):
            raise Refusal(_("No user of this name has a second factor."))
        event(
            "user.second_factor_removed", user, actor=self.actor, today=today_in_japan(), name=username
        ).save()
        self.stdout.write(_("%(user)s sets up a new one at the next sign-in.") % {"user": user})
