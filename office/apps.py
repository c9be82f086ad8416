from django.apps import AppConfig
from django.contrib.admin import apps as admin_apps
from django.utils.translation import gettext_lazy as _


class OfficeConfig(AppConfig):
    name = "office"
    verbose_name = _("Daily work")
    default = True


class BackOfficeConfig(admin_apps.AdminConfig):
    default = False
    default_site = "office.site.BackOffice"
