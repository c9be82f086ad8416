"""The commands as an operator runs them: real processes, and a real SQLite file."""

import json
import re
import subprocess

import pytest

from tests.helpers.money import answered
from tests.helpers.operations import jepx_file, window_days
from tests.helpers.paths import DATA, EXAMPLES

pytestmark = pytest.mark.end_to_end


def test_the_main_job_gives_exact_bills_once_in_any_time_zone(installation):
    run = installation.run
    assert "yakkan init" in run("daily", status=1).stderr
    run("init", "--example")
    run("init", "--example")
    run("import", "contracts", EXAMPLES / "contracts.csv", "--dry-run")
    assert installation.exported("balances") == []
    run("import", "contracts", EXAMPLES / "contracts.csv")
    run("import", "readings", EXAMPLES / "readings.csv")
    assert "3 bills held" in run("daily", "--date", "2025-06-09", TZ="America/Los_Angeles").stdout
    run(
        "import",
        "jepx",
        installation.write("spot.csv", jepx_file(window_days("2024-10"), lambda *_: "13.00")),
    )
    assert "3 invoices issued" in run("daily", "--date", "2025-06-09", TZ="Pacific/Kiritimati").stdout
    assert "0 invoices issued" in run("daily", "--date", "2025-06-09", TZ="UTC").stdout
    assert run("export", "invoices").stdout.splitlines() == [
        "number,customer_number,supply_point,issued,first_day,last_day,kwh,amount,tax,total,due",
        # 1,373 + 2,976 + 172 × 31.40 + 1,162
        "EX-00000001,1001,0300000000000000000001,2025-06-09,2025-05-08,2025-06-07,292,10911,991,10911,2025-07-09",
        # 8 × 343 × 16/31 + 2,976 + 30 × 31.40 + 597
        "EX-00000002,1002,0600000000000000000002,2025-06-09,2025-05-20,2025-06-04,150,5931,539,5931,2025-07-09",
        # 5 × 1,346 + 410 × (18.80 + 1.10, as 13.00 is above Kyushu's band) + 1,631
        "EX-00000003,1003,0900000000000000000003,2025-06-09,2025-05-02,2025-06-01,410,16520,1501,16520,2025-07-09",
    ]
    assert "3 invoices" in run("verify").stdout
    assert "1001,見本 太郎,10911" in run("export", "balances", LC_ALL="C", PYTHONUTF8="0").stdout
    run("pdf", "EX-00000001")
    assert (installation.folder / "EX-00000001.pdf").read_bytes().startswith(b"%PDF")


def test_refusals_are_messages(installation, example):
    run = installation.run
    assert "sixth (2025-01-01)" in run("terms", "check", DATA / "sixth.toml").stdout
    typo = installation.write(
        "mine.toml", run("terms", "show", "iwami-hv").stdout.replace("debit_day", "debit_dy")
    )
    assert re.search(
        r"mine.toml, line \d+, column 1, due.debit_dy: Unknown key",
        run("terms", "check", typo, status=1).stderr,
    )
    installation.copy_home(example)
    assert "cannot run for 2098-01-01" in run("daily", "--date", "2098-01-01", status=1).stderr
    assert "nothing.csv cannot be read" in run("import", "readings", "nothing.csv", status=1).stderr
    book = installation.write(
        "book.csv", (EXAMPLES / "contracts.csv").read_text("utf-8").replace("lighting-c", "lighting-z")
    )
    assert "book.csv, row 3, column plan" in run("import", "contracts", book, status=1).stderr
    assert (
        "3行目, 列 plan: 料金プラン"
        in run("import", "contracts", book, status=1, YAKKAN_LANGUAGE="ja").stderr
    )
    assert "book.rejected.csv" in run("import", "contracts", book, "--partial").stdout
    assert "lighting-z" in (installation.folder / "book.rejected.csv").read_text("utf-8-sig")
    assert "whole number" in run("verify", status=1, YAKKAN_BEAT_SECONDS="x").stderr
    assert "postgresql://" in run("verify", status=1, DATABASE_URL="mysql://x").stderr


def test_simulate_plays_on_a_scratch_database(installation):
    untouched = {"DATABASE_URL": "not a database"}
    report = json.loads(
        installation.run("simulate", EXAMPLES / "scenario.yaml", "--json", **untouched).stdout
    )["contracts"]
    assert not (installation.folder / "home").exists()
    # 4 × 316.24 × 19/31 = 775.29, + 120 × 18.37 + 30 × 23.97 − 150 × 1.20; 150 × 3.98
    assert [(bill["first_day"], bill["amount"]) for bill in report["family"]["bills"]] == [
        ("2025-05-20", 3518 + 597)
    ]
    assert report["family"]["held"] == "The reading of 2025-07-08 is missing."
    assert (report["too-small"]["state"], report["too-small"]["refused"][0]["do"]) == ("none", "apply")
    assert re.search(
        r"2025-05-20 +2025-06-07 +150 +4,115", installation.run("simulate", EXAMPLES / "scenario.yaml").stdout
    )
    typo = installation.write(
        "typo.yaml", (EXAMPLES / "scenario.yaml").read_text("utf-8").replace("kwh: 150", "kwhh: 150")
    )
    assert re.search(
        r"typo.yaml, line \d+, column \d+, .*kwhh: Unknown key",
        installation.run("simulate", typo, status=1).stderr,
    )


def test_a_book_is_collected_by_debit_with_one_failure(installation, example):
    run, write = installation.run, installation.write
    installation.copy_home(example)
    points = [f"03{serial:020}" for serial in (1, 2, 3)]
    book = "supply_point,customer_number,name,terms,plan,reading_day,first_day,size,"
    book += "payment,bank_code,branch_code,account_type,account_number,account_name\n"
    book += "".join(
        f"{point},{point[-4:]},見本,renewable-trade-lv,lighting-b,8,2024-12-08,40,debit,5,1,1,{point[-1]},ミホン\n"
        for point in points
    )
    run("import", "contracts", write("book.csv", book))
    run(
        "import",
        "readings",
        write(
            "read.csv",
            "supply_point,read_on,kwh\n" + "".join(f"{point},2025-01-08,100\n" for point in points),
        ),
    )
    run("daily", "--date", "2025-01-09")
    assert "--date" in run("export", "debits", status=1).stderr

    def exported(*options):
        with (installation.folder / "out").open("w+b") as output:
            with installation.start(
                "export", "debits", "--date", "2025-02-10", *options, output=output, errors=subprocess.DEVNULL
            ) as process:
                assert process.wait() == 0
            output.seek(0)
            return output.read()

    request = exported()
    assert ([line[:1] for line in exported().splitlines()], exported("--again")) == (
        [b"1", b"8", b"9"],
        request,
    )
    assert (
        "Record 5: This is a request" in run("import", "zengin", write("request", request), status=1).stderr
    )
    run("import", "zengin", write("result", answered(request, "0", "1", "0")))
    assert [row["balance"] for row in installation.exported("balances")] == ["0", "4202", "0"]
    assert "EX,2025-02,12606,0,0,0,8404," in run("export", "reconciliation", "--month", "2025-02").stdout
    run("verify")
