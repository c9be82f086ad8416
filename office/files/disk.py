from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

from django.utils.translation import gettext as _

from contracts.refusals import Refusal
from office.files import limits

_READ_WHOLE_BYTES = 200 * limits.MB


@contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    """Opens a file so that it can be read more than once.

    What cannot be read twice, such as a pipe, is copied first, up to just past the limit.
    """
    with ExitStack() as cleanup:
        try:
            stream: IO[bytes] = cleanup.enter_context(path.open("rb"))
            if not path.is_file():
                source, stream = stream, cleanup.enter_context(TemporaryFile())
                while stream.tell() <= limits.FILE_BYTES and (block := source.read(limits.MB)):
                    stream.write(block)
        except OSError as error:
            raise Refusal(
                _("%(file)s cannot be read: %(cause)s.") % {"file": path, "cause": error.strerror}
            ) from None
        yield stream


def read_file(path: Path) -> bytes:
    with opened(path) as stream:
        if limits.size_of(stream) > _READ_WHOLE_BYTES:
            raise Refusal(f"{path}: " + _("The file is larger than %(limit)d MB. Split it.") % {"limit": 200})
        stream.seek(0)
        return stream.read()
