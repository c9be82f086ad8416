"""What stands around a production installation: nginx, pgbouncer, Redis, and the move from SQLite."""

import os
import socket
import ssl
import subprocess
import tempfile
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from http.client import HTTPSConnection
from pathlib import Path

import psycopg
import pytest
from django.contrib.sessions.backends.db import SessionStore
from django.contrib.sessions.models import Session
from django.core.exceptions import ImproperlyConfigured

from config import environment
from office.system.server import visitor_in
from tests.helpers.operations import cycle
from tests.helpers.paths import DATA, ROOT
from tests.helpers.services import Site, wait_until


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


@contextmanager
def listening(command, port, **options):
    def is_up():
        assert process.poll() is None
        with socket.socket() as probe:
            return not probe.connect_ex(("127.0.0.1", port))

    with subprocess.Popen(list(map(str, command)), **options) as process:
        try:
            wait_until(is_up)
            yield
        finally:
            process.terminate()


def certificate(folder):
    made = [
        "-x509",
        "-newkey",
        "ec",
        "-pkeyopt",
        "ec_paramgen_curve:P-256",
        "-nodes",
        "-subj",
        "/CN=localhost",
    ]
    files = ["-keyout", folder / "privkey.pem", "-out", folder / "fullchain.pem"]
    subprocess.run(["openssl", "req", *made, *files], check=True, capture_output=True)
    return folder / "fullchain.pem"


@pytest.fixture
def open_folder():
    """For servers that will not run as root."""
    with tempfile.TemporaryDirectory() as name:
        Path(name).chmod(0o777)
        yield Path(name)


@pytest.mark.parametrize(
    ("header", "proxies", "visitor"),
    [
        ("192.0.2.9, 192.0.2.1", 1, "192.0.2.1"),
        ("192.0.2.9, 192.0.2.1, 10.0.0.1", 2, "192.0.2.1"),
        ("192.0.2.1", 2, "192.0.2.1"),
        ("::ffff:192.0.2.1", 1, "192.0.2.1"),
        ("[2001:db8::1]:4711", 1, "2001:db8::1"),
        ("192.0.2.1:4711", 1, "192.0.2.1"),
        ("unknown", 1, None),
    ],
)
def test_the_visitor_is_whom_the_outermost_proxy_saw(header, proxies, visitor):
    assert visitor_in(header, proxies) == visitor


def test_the_cycle_clears_expired_sessions(retailer):
    for days in (-1, 1):
        session = SessionStore()
        session.set_expiry(timedelta(days=days))
        session.create()
    cycle("2025-06-01")
    assert Session.objects.get().pk == session.session_key


def test_an_old_sqlite_is_refused(monkeypatch, tmp_path):
    monkeypatch.setattr("sqlite3.sqlite_version_info", (3, 34, 1))
    with pytest.raises(ImproperlyConfigured, match=r"SQLite 3\.35"):
        environment.database(tmp_path)


@pytest.mark.services
def test_the_shipped_nginx_configuration(installation, example, open_folder):
    installation.copy_home(example)
    plain, secure, inner = (free_port() for _port in range(3))
    trusted, shipped = certificate(open_folder), (ROOT / "deploy/nginx.conf").read_text()
    for old, new in {
        "listen 80": f"listen 127.0.0.1:{plain}",
        "listen 443": f"listen 127.0.0.1:{secure}",
        ":8000": f":{inner}",
        "/etc/ssl/yakkan": str(open_folder),
    }.items():
        shipped = shipped.replace(old, new)
    folders = "".join(
        f"{name}_temp_path {name};" for name in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    )
    (open_folder / "nginx.conf").write_text(
        f"daemon off; pid pid; events {{}} http {{ access_log off; {folders}\n{shipped}}}"
    )
    public = {"YAKKAN_URL": "https://denki.example", "EMAIL_URL": f"smtp://127.0.0.1:{free_port()}"}

    def ask(path, body=None):
        connection = HTTPSConnection("localhost", secure, context=ssl.create_default_context(cafile=trusted))
        connection.request("POST" if body else "GET", path, body, {"Host": "denki.example"})
        return connection.getresponse()

    with (
        installation.start("serve", "--port", inner, **public) as server,
        listening(["nginx", "-p", open_folder, "-c", "nginx.conf", "-e", "stderr"], secure),
    ):
        try:
            assert server.stdout.readline().startswith("Admin:")
            assert [ask(path).status for path in ("/", "/static/yakkan/portal.css")] == [200, 200]
            # Yakkan itself refuses the first, since it has no form's token.
            assert [ask(path, b"x" * 2_500_000).status for path in ("/admin/login/", "/")] == [403, 413]
        finally:
            server.terminate()


@pytest.mark.services
def test_a_redis_that_hangs_or_cannot_prove_who_it_is_does_not_stop_the_cycle(installation, open_folder):
    script = (
        "from django.core.cache import cache; from office.tasks import _share\n"
        "_share([1, 2])\n"
        "try: cache.get('x')\n"
        "except Exception as error: print(type(error).__name__, error)"
    )
    with socket.create_server(("127.0.0.1", 0)) as silent:
        hung = installation.run(
            "shell", "-v0", "-c", script, REDIS_URL=f"redis://127.0.0.1:{silent.getsockname()[1]}"
        )
    assert ("Redis cannot be reached" in hung.stderr, hung.stdout.split()[0]) == (True, "TimeoutError")
    port, files = (
        free_port(),
        ["--tls-cert-file", certificate(open_folder), "--tls-key-file", open_folder / "privkey.pem"],
    )
    command = [
        "redis-server",
        "--bind",
        "127.0.0.1",
        "--port",
        0,
        "--tls-port",
        port,
        "--tls-auth-clients",
        "no",
    ]
    with listening([*command, "--save", "", *files], port, stdout=subprocess.DEVNULL):
        unproven = installation.run("shell", "-v0", "-c", script, REDIS_URL=f"rediss://localhost:{port}")
    assert all("CERTIFICATE_VERIFY_FAILED" in text for text in (unproven.stdout, unproven.stderr))


@pytest.mark.services
def test_a_sqlite_backup_moves_to_postgresql_with_its_seals_and_works_behind_pgbouncer(
    installation, open_folder
):
    with ExitStack() as cleanup:
        site = Site(installation, cleanup)
        assert "in order" in site.run("restore", DATA / "release-0.1.0.tar.gz").stdout  # against its own head
        assert site.count("audit_movedseal") > 0

        with psycopg.connect(os.environ["YAKKAN_TEST_POSTGRES"]) as server:
            host, port, user, password = (
                getattr(server.info, name) for name in ("host", "port", "user", "password")
            )
        host, own = "127.0.0.1" if host.startswith("/") else host, free_port()
        (open_folder / "pool.ini").write_text(
            f"[databases]\n{site.name} = host={host} port={port} user={user} "
            f"password='{password or 'none'}'\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {own}\nunix_socket_dir =\nauth_type = any\n"
            "pool_mode = transaction\nserver_round_robin = 1\nmin_pool_size = 3\n"
            "ignore_startup_parameters = options\n"
        )
        command = [
            "pgbouncer",
            "--quiet",
            *(["--user", "nobody"] if os.getuid() == 0 else []),
            open_folder / "pool.ini",
        ]
        with listening(command, own):
            pooled = {"DATABASE_URL": f"postgresql://{user}@127.0.0.1:{own}/{site.name}"}
            site.run("daily", **pooled)
            site.run("verify", **pooled)

        with psycopg.connect(installation.environment["DATABASE_URL"]) as database:
            database.execute(
                "ALTER TABLE billing_invoiceline DISABLE TRIGGER billing_invoiceline_append_only"
            )
            database.execute("UPDATE billing_invoiceline SET working = working || '{\"x\": 1}' WHERE id = 1")
            database.execute("ALTER TABLE billing_invoiceline ENABLE TRIGGER billing_invoiceline_append_only")
        refused = site.run("verify", status=1)
        assert "was altered after it was sealed" in refused.stdout + refused.stderr
