"""The web server behind `serve` and `demo`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from django.conf import settings
from django.core.management import CommandParser
from django.core.wsgi import get_wsgi_application
from django.utils.translation import gettext as _
from waitress.server import create_server

from contracts.refusals import Refusal


@dataclass(frozen=True)
class Server:
    url: str
    run: Callable[[], None]

    def addresses(self) -> str:
        return "\n".join(
            [
                _("Admin: %(url)s") % {"url": f"{self.url}admin/"},
                _("Customers: %(url)s") % {"url": self.url},
                f"API: {self.url}api/v1/docs",
            ]
        )


def add_port_argument(parser: CommandParser) -> None:
    parser.add_argument("--port", type=int, default=8000, help="default: 8000; 0 takes any free port")


def listen(host: str, port: int) -> Server:
    # Behind an HTTPS proxy the requests arrive as plain HTTP.
    scheme = "https" if settings.SESSION_COOKIE_SECURE else "http"
    # Rate limits need the visitor's address, which only that proxy knows.
    proxy: dict[str, Any] = (
        {"trusted_proxy": "*", "trusted_proxy_headers": "x-forwarded-for"} if scheme == "https" else {}
    )
    try:
        if not 0 <= port < 2**16:
            raise ValueError(_("A port is a number up to 65535."))
        server: Any = create_server(get_wsgi_application(), host=host, port=port, url_scheme=scheme, **proxy)
    except (OSError, ValueError) as error:
        values = {"host": host, "port": port, "cause": error}
        raise Refusal(
            _("Cannot listen on %(host)s:%(port)d (%(cause)s). Try another --port.") % values
        ) from None
    return Server(f"http://{host}:{getattr(server, 'effective_port', port)}/", server.run)
