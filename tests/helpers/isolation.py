"""Loaded before Django's settings, so that tests never reach a real installation."""

import atexit
import gc
import os
import shutil
import sys
import tempfile
from urllib.parse import urlsplit

for name in [name for name in os.environ if name.startswith("YAKKAN_") and name != "YAKKAN_TEST_POSTGRES"]:
    del os.environ[name]
os.environ.pop("DATABASE_URL", None)
os.environ.pop("REDIS_URL", None)
os.environ.pop("EMAIL_URL", None)
for name in ("STRIPE_SECRET_KEY", "STRIPE_WEBHOOK_SECRET", "STRIPE_API_BASE"):
    os.environ.pop(name, None)
os.environ["YAKKAN_HOME"] = tempfile.mkdtemp(prefix="yakkan-tests-")
gc.set_threshold(100_000, 20, 20)  # as the command does
# Without bytecode, each command that a test starts would spend half its time compiling.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
sys.dont_write_bytecode = False
os.environ["YAKKAN_LANGUAGE"] = "en"
atexit.register(shutil.rmtree, os.environ["YAKKAN_HOME"], ignore_errors=True)


def postgres_url(database):
    server = urlsplit(os.environ["YAKKAN_TEST_POSTGRES"])
    return f"{server.scheme}://{server.netloc}/{database}?{server.query}"


if os.environ.get("YAKKAN_TEST_POSTGRES"):
    os.environ["DATABASE_URL"] = postgres_url(f"yakkan_{os.getpid()}")
    # Tests kill clients and never the server, so no commit needs to wait for the disk.
    os.environ["PGOPTIONS"] = f"{os.environ.get('PGOPTIONS', '')} -c synchronous_commit=off"
