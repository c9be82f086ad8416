from typing import Any

from django.contrib.auth.management.commands import createsuperuser
from django.contrib.auth.models import User

from office.auditing.log.access import record_rights
from office.management.base import YakkanCommand


class Command(YakkanCommand, createsuperuser.Command):
    requires_migrations_checks = False

    def handle(self, *arguments: Any, **options: Any) -> None:
        known = list(User.objects.filter(is_superuser=True).values_list("pk", flat=True))
        super().handle(*arguments, **options)
        for user in User.objects.filter(is_superuser=True).exclude(pk__in=known):
            record_rights(user, [], self.actor)
