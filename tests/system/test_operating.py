import json
import logging
import sys

import pytest
from prometheus_client.parser import text_string_to_metric_families

from config.logs import JsonFormatter
from tests.helpers.operations import cycle, cycles, register
from tests.helpers.paths import RELEASES


@pytest.mark.end_to_end
@pytest.mark.parametrize("backup", RELEASES, ids=lambda path: path.name)
def test_a_database_of_each_release_opens_verifies_and_goes_on(installation, backup):
    assert "in order (6 invoices)" in installation.run("restore", backup).stdout
    reading = installation.write("r.csv", "supply_point,read_on,kwh\n0300000000000000000001,2025-02-08,100\n")
    installation.run("import", "readings", reading)
    installation.run("daily", "--date", "2025-02-09")
    # 1,373 + 100 × 24.80 + 100 × 3.49, and in February a subsidy of 100 × 2.50
    assert [row["amount"] for row in installation.exported("invoices")] == ["4202"] * 6 + ["3952"]
    installation.run("verify", "--recompute")


@pytest.mark.end_to_end
def test_a_backup_of_sqlite_goes_only_into_an_empty_installation_and_only_whole(installation):
    run, other = installation.run, {"YAKKAN_HOME": str(installation.folder / "other")}
    run("restore", RELEASES[0])
    run("backup", "all.tar.gz")
    assert "has customers" in run("restore", "all.tar.gz", status=1).stderr
    whole = (installation.folder / "all.tar.gz").read_bytes()
    assert "is damaged" in run("restore", installation.write("cut", whole[:-900]), status=1, **other).stderr
    assert "in order (6 invoices)" in run("restore", "all.tar.gz", **other).stdout
    keys = {(installation.folder / home / "secret-key").read_text() for home in ("home", "other")}
    assert len(keys) == 1


def test_production_says_each_setting_with_which_it_will_not_start(installation, example):
    installation.copy_home(example)
    unsafe = {"YAKKAN_URL": "http://denki.example", "YAKKAN_SECRET_KEY": "secret"}
    said = installation.run("serve", "--port", 0, status=1, **unsafe).stderr
    assert [line.split()[1] for line in said.splitlines()[1:]] == [
        "YAKKAN_URL",
        "YAKKAN_SECRET_KEY",
        "EMAIL_URL",
    ]
    assert "set YAKKAN_URL" in installation.run("serve", "--host", "denki.invalid", status=1).stderr


def test_celery_refuses_a_bare_password_and_a_key_that_anyone_can_read(installation, example):
    installation.copy_home(example)
    home = installation.home
    home.chmod(0o755), (home / "secret-key").chmod(0o644)
    unsafe = {
        "YAKKAN_URL": "https://denki.example",
        "EMAIL_URL": "smtp://user:password@mail.invalid",
        "REDIS_URL": f"unix://{home}/no-redis",
    }
    said = installation.run("celery", "beat", status=1, **unsafe).stderr
    assert ["password unencrypted" in said, "secret-key. Run chmod" in said] == [True, True]


def test_health_notices_a_missed_cycle_and_a_dead_worker(rehearsal, client, settings, today_is, time_machine):
    register()
    cycles("2025-05-09", "2025-05-09")
    time_machine.move_to("2025-05-10 08:59+09:00")
    assert client.get("/health").status_code == 200
    today_is("2025-05-10")
    settings.REDIS_URL = "redis://unused"
    response = client.get("/health")
    assert (response.status_code, response.json()) == (
        503,
        {"database": True, "cycle": False, "worker": False},
    )


@pytest.mark.both_databases
def test_metrics_need_their_token_in_production(rehearsal, client, settings):
    register()
    cycle("2025-06-09")
    settings.YAKKAN_IS_PRODUCTION = True
    assert client.get("/metrics", headers={"Authorization": "Bearer "}).status_code == 401
    settings.YAKKAN_METRICS_TOKEN = "t"
    text = client.get("/metrics", headers={"Authorization": "Bearer t"}).content.decode()
    assert {each.name: each.samples[0].value for each in text_string_to_metric_families(text)}[
        "yakkan_bills_held"
    ] == 1


def test_a_log_line_is_json_without_personal_data(rf):
    def line(message, *values, **more):
        record = logging.LogRecord("any", logging.ERROR, "", 0, message, values, sys.exc_info())
        vars(record).update(more)
        return json.loads(JsonFormatter().format(record))

    try:
        raise ValueError("Key (name)=(Taro Mihon) exists")
    except ValueError as error:
        lines = [
            line("Contract %s failed: %s", 7, error),
            line("Task %(name)s raised %(exc)s", {"name": "bill", "exc": repr(error)}),
            line("Mail cannot be sent (%s)", "550 見本 <taro@mail.example> 090-1234-5678"),
            line(
                "Not Found: %s", "/my/account/password/reset/key/Taro/", status_code=404, request=rf.get("/")
            ),
        ]
    assert (lines[0]["message"], lines[0]["error"]) == ("Contract 7 failed: ValueError", "ValueError")
    assert [word for word in ("Taro", "taro@", "見本", "1234-5678") if word in str(lines)] == []
