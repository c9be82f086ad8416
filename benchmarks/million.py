"""A million contracts on PostgreSQL, billed by Celery workers on a Redis of this run's own."""

import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import psycopg

from benchmarks import books
from benchmarks.ratios import report
from benchmarks.site import Site, free_port, peak_in, site

COUNT, _A_FILE = 1_000_000, 50_000


def million(count: int = COUNT) -> Iterator[bool]:
    with site("postgresql") as before:
        began = time.perf_counter()
        _load(before, count)
        book = before.stored_bytes()
        print(
            f"{count:,} contracts and readings loaded in {time.perf_counter() - began:.0f} s: "
            f"{book // count:,} bytes each",
            flush=True,
        )
        seconds = []
        for workers in (1, 2):
            with site("postgresql", before) as own:
                taken, megabytes = _bill(own, workers, count)
                grown = (own.stored_bytes() - book) // count
                print(
                    f"{workers} worker(s): {taken:.0f} s, peak {megabytes:.0f} MB in one, "
                    f"{grown:,} bytes a contract-month",
                    flush=True,
                )
                seconds.append(taken)
    yield report("one worker / two", seconds[0], seconds[1], "s")


def _load(own: Site, count: int) -> None:
    def load(first: int) -> None:
        serials = range(first, min(first + _A_FILE, count))
        for kind, write in (("contracts", books.households), ("readings", books.readings)):
            path = write(own.folder / f"{kind}-{first}.csv", serials)
            own.run("import", kind, path)
            path.unlink()

    books.load_figures(own)
    with ThreadPoolExecutor(2) as pool:
        list(pool.map(load, range(0, count, _A_FILE)))
    own.run("daily", "--date", books.FIRST_DAY)
    own.settle()


def _bill(own: Site, workers: int, count: int) -> tuple[float, float]:
    """From handing the run to the workers until it is sealed."""
    port = free_port()
    own.environment |= {"REDIS_URL": f"redis://127.0.0.1:{port}/0", "C_FORCE_ROOT": "1"}
    with ExitStack() as cleanup, psycopg.connect(own.address, autocommit=True) as database:

        def start(*command: str) -> int:
            process = cleanup.enter_context(
                subprocess.Popen(command, env=own.environment, stdout=subprocess.DEVNULL)
            )
            cleanup.callback(process.kill)
            return process.pid

        start("redis-server", "--bind", "127.0.0.1", "--port", str(port), "--save", "")
        worker = (
            sys.executable,
            "-c",
            "from config.cli import main; main()",
            "celery",
            "worker",
            "--pool",
            "solo",
        )
        pids = [start(*worker, "--hostname", f"w{number}") for number in range(workers)]
        time.sleep(10)
        run = own.call("benchmarks.work:hand_over_cycle", str(books.READ_ON))
        began, query = (
            time.perf_counter(),
            "SELECT invoices FROM office_cyclerun WHERE id = %s AND head <> ''",
        )
        while not (finished := database.execute(query, [run]).fetchone()):
            time.sleep(1)
        assert finished[0] == count
        return time.perf_counter() - began, max(
            peak_in(Path(f"/proc/{pid}/status").read_text()) for pid in pids
        )
