"""A scratch installation, and timing things side by side."""

import io
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import django
from django.core.management import call_command
from django.db import transaction


@contextmanager
def installation() -> Iterator[Path]:
    """On SQLite, in a folder that is deleted afterwards."""
    with tempfile.TemporaryDirectory() as folder:
        for name in ("DATABASE_URL", "REDIS_URL", "EMAIL_URL"):
            os.environ.pop(name, None)
        os.environ.update(YAKKAN_HOME=folder, YAKKAN_LANGUAGE="en", DJANGO_SETTINGS_MODULE="config.settings")
        django.setup()
        call_command("init", "--example", stdout=io.StringIO())
        yield Path(folder)


def seconds(*works: Callable[[], object], rounds: int = 2) -> list[float]:
    """The best of some rounds for each, taken in turns. Whatever they write is rolled back."""
    best = [float("inf")] * len(works)
    for _round in range(rounds):
        for position, work in enumerate(works):
            with transaction.atomic():
                start = time.perf_counter()
                work()
                best[position] = min(best[position], time.perf_counter() - start)
                transaction.set_rollback(True)
    return best


def peak_megabytes(*arguments: object) -> float:
    """Of one command, in a process of its own. Linux only."""
    script = "from config.cli import main; main(); print(open('/proc/self/status').read())"
    output = subprocess.run(
        [sys.executable, "-c", script, *map(str, arguments)], check=True, capture_output=True, text=True
    ).stdout
    return int(output.partition("VmHWM:")[2].split()[0]) / 1024


def report(name: str, ours: float, floor: float, unit: str, target: float | None = None) -> bool:
    """Prints a ratio, and returns whether it meets its target."""
    goal = f" (target {target:g})" if target else ""
    print(f"{name}: {ours:.1f} {unit} / {floor:.1f} {unit} = {ours / floor:.2f}{goal}", flush=True)
    return target is None or ours / floor <= target
