"""The web server behind `serve` and `demo`."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from ipaddress import ip_address
from typing import Any

from django.conf import settings
from django.core.management import CommandParser
from django.core.wsgi import get_wsgi_application
from django.utils.translation import gettext as _
from waitress.server import create_server

from contracts.refusals import Refusal

_THREADS = 10  # more than can be waiting for the mail server and the card provider together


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
    application = _behind_proxies(get_wsgi_application()) if scheme == "https" else get_wsgi_application()
    options: dict[str, Any] = {"threads": _THREADS, "clear_untrusted_proxy_headers": scheme != "https"}
    try:
        if not 0 <= port < 2**16:
            raise ValueError(_("A port is a number up to 65535."))
        server: Any = create_server(application, host=host, port=port, url_scheme=scheme, **options)
    except (OSError, ValueError) as error:
        values = {"host": host, "port": port, "cause": error}
        raise Refusal(
            _("Cannot listen on %(host)s:%(port)d (%(cause)s). Try another --port.") % values
        ) from None
    return Server(f"http://{host}:{getattr(server, 'effective_port', port)}/", server.run)


def visitor_in(forwarded_for: str, proxies: int) -> str | None:
    """The address that the outermost of our proxies saw. What stands before it is the visitor's own claim."""
    hop = forwarded_for.split(",")[-proxies:][0].strip()
    without_port = re.sub(r"^\[(.+)\](:\d+)?$|^([0-9.]+):\d+$", lambda match: match[1] or match[3], hop)
    try:
        address = ip_address(without_port)
    except ValueError:
        return None
    return str(getattr(address, "ipv4_mapped", None) or address)


def _behind_proxies(application: Callable[..., Any]) -> Callable[..., Any]:
    """Rate limits need the visitor's address, which only the proxies know."""

    def with_visitor(environment: dict[str, Any], respond: Any) -> Any:
        if visitor := visitor_in(environment.get("HTTP_X_FORWARDED_FOR", ""), settings.YAKKAN_PROXIES):
            environment["REMOTE_ADDR"] = visitor
        return application(environment, respond)

    return with_visitor
