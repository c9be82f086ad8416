from pathlib import Path

from django.utils.translation import gettext as _

from contracts.refusals import Refusal
from office.files.sheets import MAX_BYTES


def read_file(path: Path) -> bytes:
    """Reads one byte past the limit at most, which is enough for the reader to refuse the file."""
    try:
        with path.open("rb") as stream:
            return stream.read(MAX_BYTES + 1)
    except OSError as error:
        raise Refusal(
            _("%(file)s cannot be read: %(cause)s.") % {"file": path, "cause": error.strerror}
        ) from None
