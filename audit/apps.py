from typing import Any

from django.apps import AppConfig
from django.db.backends.signals import connection_created
from django.db.models.signals import post_migrate
from django.utils.translation import gettext_lazy as _

from audit.guards import install_guards


class AuditConfig(AppConfig):
    name = "audit"
    verbose_name = _("Audit trail")

    def ready(self) -> None:
        post_migrate.connect(install_guards, sender=self)
        connection_created.connect(_without_jit)


def _without_jit(connection: Any, **_signal: Any) -> None:
    """PostgreSQL would spend longer compiling a chunk's queries than running them."""
    if connection.vendor == "postgresql":
        connection.connection.execute("SET jit = off")
