"""The `yakkan` command."""

import gc
import io
import os
import shutil
import sys
import tempfile
from contextlib import ExitStack
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

from django.core.exceptions import ImproperlyConfigured
from django.core.management import execute_from_command_line

from config.environment import DEMO_MARKER, home_folder


def main() -> None:
    arguments = sys.argv[1:]
    tune_collector(for_files=arguments[:1] in (["import"], ["export"]))
    # A file or a pipe gets UTF-8 whatever the locale, which may have no way to write a customer's name.
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="backslashreplace")
    if arguments in (["--version"], ["version"]):
        print(version("yakkan"))
        return
    command = "help" if {"-h", "--help"} & set(arguments) or not arguments else arguments[0]
    with ExitStack() as cleanup:
        try:
            if command == "simulate":
                _use_scratch_home(Path(cleanup.enter_context(tempfile.TemporaryDirectory())))
            elif command == "demo":
                _use_scratch_home(_demo_home())
            import_module(os.environ["DJANGO_SETTINGS_MODULE"])
        except (ImproperlyConfigured, OSError) as error:
            sys.exit(f"yakkan: {error}")
        execute_from_command_line(["yakkan", *arguments])


def tune_collector(*, for_files: bool = False) -> None:
    """A chunk keeps many objects alive, which Python would otherwise look through again and again.

    Files have smaller chunks, and would pile up garbage at the cycle's threshold.
    """
    gc.set_threshold(30_000 if for_files else 200_000, 2, 2)


def _use_scratch_home(home: Path) -> None:
    """Cuts this process off from the real database, queue and mail server before the settings are read."""
    for name in ("DATABASE_URL", "REDIS_URL", "EMAIL_URL", "YAKKAN_URL", "YAKKAN_HEADS"):
        os.environ.pop(name, None)
    os.environ.update(YAKKAN_HOME=str(home), YAKKAN_SCRATCH="1")


def _demo_home() -> Path:
    home = home_folder()
    home.mkdir(mode=0o700, parents=True, exist_ok=True)
    demo = home / "demo"
    if (demo / DEMO_MARKER).exists():
        shutil.rmtree(demo)
    elif demo.exists():
        raise ImproperlyConfigured(f"{demo} was not made by the demo. Move it, or set another YAKKAN_HOME.")
    demo.mkdir()
    (demo / DEMO_MARKER).write_text("`yakkan demo` deletes this folder and builds it anew.\n")
    return demo
