from django.apps import AppConfig
from django.contrib.admin import apps as admin_apps
from django.db.backends.signals import connection_created
from django.utils.translation import gettext_lazy as _


class OfficeConfig(AppConfig):
    name = "office"
    verbose_name = _("Daily work")
    default = True

    def ready(self) -> None:
        from office.auditing.log.access import listen
        from office.system.locks import mind_pooler

        listen()
        connection_created.connect(mind_pooler)


class BackOfficeConfig(admin_apps.SimpleAdminConfig):
    """Its pages are loaded with the URLs, so that a command does not wait for them."""

    default = False
    default_site = "office.site.BackOffice"
