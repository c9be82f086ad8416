"""Log lines as JSON, without personal data.

Yakkan's own messages hold only ids and counts. What comes from elsewhere is cut down: an error's text may
quote a row, and an address may hold a token.
"""

import json
import logging
import re
import traceback
from collections.abc import Mapping
from datetime import UTC, datetime
from pathlib import Path

_PERSONAL = re.compile(r"[\w.+-]+@[\w-]+\.[\w.-]+|[^\x00-\x7f]+|\b0[\d-]{9,}\b")
_MAY_QUOTE = ("exc", "args", "kwargs", "traceback", "return_value")  # in Celery's messages


class JsonFormatter(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        line = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname,
            "logger": record.name,
            "message": _PERSONAL.sub("[removed]", _message(record)),
            **getattr(record, "fields", {}),
        }
        if record.exc_info and (kind := record.exc_info[0]):
            frames = traceback.walk_tb(record.exc_info[2])
            line["error"] = kind.__name__
            line["where"] = [f"{Path(frame.f_code.co_filename).name}:{number}" for frame, number in frames]
        return json.dumps(line, default=str)


def _message(record: logging.LogRecord) -> str:
    if hasattr(record, "status_code"):
        match = getattr(getattr(record, "request", None), "resolver_match", None)
        return f"{record.status_code} at {match.view_name if match else 'an unknown address'}"
    if isinstance(record.args, Mapping):
        return str(record.msg) % {
            key: "..." if key in _MAY_QUOTE else value for key, value in record.args.items()
        }
    values = tuple(
        type(each).__name__ if isinstance(each, BaseException) else each for each in record.args or ()
    )
    return str(record.msg) % values if values else str(record.msg)
