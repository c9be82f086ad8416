from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management import CommandParser, call_command
from django.utils.translation import gettext as _

from billing.models import BillingAccount
from contracts.clock import today_in_japan
from contracts.operations.setup import install_terms
from office.management.base import YakkanCommand
from office.system.backups import restore


class Command(YakkanCommand):
    help = "Restores a backup into a new database, upgrades it and verifies it."
    needs_database = False

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("file", type=Path)

    def handle(self, *_args: Any, file: Path, **_options: Any) -> None:
        manifest = restore(file)
        self.stdout.write(_("The backup of %(made_at)s is restored.") % manifest)
        for refusal in install_terms(actor=self.actor, today=today_in_japan()):
            self.note(str(refusal))
        if settings.YAKKAN_HEADS:
            self.note(
                _("Set YAKKAN_HEADS to a new file. The old one may name seals that came after the backup.")
            )
            settings.YAKKAN_HEADS = None
        if BillingAccount.objects.filter(is_inherited=True).exists():
            call_command("init", stdout=self.stdout, stderr=self.stderr)
        call_command("verify", heads=manifest["head"].split(), stdout=self.stdout)
