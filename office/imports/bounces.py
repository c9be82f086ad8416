"""Returned mail: an .eml file, or an mbox of many."""

import re
from collections import Counter
from email.parser import BytesHeaderParser
from typing import IO

from django.utils.translation import gettext as _

from contracts.operations.results import Change
from notices.models import ReturnedMail
from office.files import limits
from office.files.limits import Unreadable
from office.files.sheets import blocks
from office.imports.base import FileImporter
from workflows.returned_mail import record_returned_mail

_NEXT_IN_AN_MBOX = re.compile(rb"(?:\A|(?<=\n))From \S* +\w{3} \w{3} [^\n]*\n")


class BouncesImporter(FileImporter):
    permission = "notices.change_notice"

    def load_file(self, stream: IO[bytes]) -> Counter[Change]:
        limits.check_size(stream, limits.ZENGIN_BYTES)
        content = b"".join(blocks(stream)).removeprefix(b"\xef\xbb\xbf").lstrip()
        messages = _NEXT_IN_AN_MBOX.split(content)[1:] if _NEXT_IN_AN_MBOX.match(content) else [content]
        unclear, counts = ReturnedMail.objects.filter(outcome=ReturnedMail.Outcome.UNCLEAR), Counter[Change]()
        before = unclear.count()
        for number, message in enumerate(messages, start=1):
            headers = BytesHeaderParser().parsebytes(message)
            if not any(name in headers for name in ("From", "Received", "Return-Path")):
                raise Unreadable(
                    _("Message %(number)d is no mail. Give an .eml file or an mbox.") % {"number": number}
                )
            counts[record_returned_mail(content=message, actor=self.actor, today=self.today)] += 1
        if unclear.count() > before:
            self.warn(_("Some messages were not understood. They wait for staff under “Returned mail”."))
        return counts
