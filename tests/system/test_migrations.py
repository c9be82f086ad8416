"""However a database came to be, it ends as Django would leave it by running every migration."""

import shutil
from contextlib import ExitStack

import pytest
from django.db.migrations.loader import MigrationLoader

from tests.helpers.databases import connect, rows, structure
from tests.helpers.installation import Installation
from tests.helpers.paths import RELEASES, ROOT
from tests.helpers.services import Site

pytestmark = [pytest.mark.end_to_end, pytest.mark.xdist_group("migrations")]
MIGRATE = ("shell", "--no-imports", "--command", "from office.system.schema import migrate; migrate()")
MIGRATION = """
from django.db import migrations, models

def add_row(apps, _editor):
    apps.get_model("audit", "Reason").objects.create(words="from Python", salt="", digest="", mark=1)

class Migration(migrations.Migration):
    dependencies = [("audit", "{after}")]
    operations = [{operations}]
"""
LATER = {
    # For a column with a default, SQLite rebuilds the table, which drops its guards.
    "9001_describing": """
        migrations.AddField("event", "mark", models.IntegerField(default=7)),
        migrations.AlterField("reason", "digest", models.CharField(max_length=64, unique=True)),
    """,
    "9002_running": """
        migrations.AddField("reason", "mark", models.IntegerField(default=7)),
        migrations.RunSQL("CREATE INDEX by_sql ON audit_reason (mark)"),
        migrations.RunPython(add_row),
        migrations.RunSQL("UPDATE audit_reason SET mark = mark + 1"),
    """,
    "9003_describing": 'migrations.AddField("reason", "last", models.IntegerField(null=True))',
}


@pytest.fixture(scope="module", params=["sqlite", pytest.param("postgresql", marks=pytest.mark.services)])
def new_installation(request, tmp_path_factory):
    """Gives installations on one kind of database, each empty or with a copy of another's."""
    sites = {}

    def make(like=None):
        installation = Installation(tmp_path_factory.mktemp("migrations"))
        if request.param == "postgresql":
            sites[installation] = Site(installation, cleanup, like=sites.get(like))
        elif like:
            installation.copy_home(like)
        return installation

    with ExitStack() as cleanup:
        yield make


@pytest.fixture(scope="module")
def shipped(new_installation):
    installation = new_installation()
    installation.run(*MIGRATE)
    return installation


@pytest.fixture
def next_release(tmp_path, settings):
    """The environment in which the app `audit` has the `LATER` migrations after those that it ships."""
    package = shutil.copytree(ROOT / "audit/migrations", tmp_path / "later_migrations")
    settings.MIGRATION_MODULES = {}  # `make test` turns them off
    ((_app, after),) = MigrationLoader(None).graph.leaf_nodes("audit")
    for name, operations in LATER.items():
        (package / f"{name}.py").write_text(MIGRATION.format(after=after, operations=operations))
        after = name
    (tmp_path / "later_settings.py").write_text(
        'from config.settings import *\nMIGRATION_MODULES = {"audit": "later_migrations"}\n'
    )
    return {"PYTHONPATH": str(tmp_path), "DJANGO_SETTINGS_MODULE": "later_settings"}


def test_the_migrations_make_the_tables_that_init_makes(new_installation, shipped):
    by_django = new_installation()
    by_django.run("migrate", "--skip-checks")
    assert {"column", "index", "trigger"} <= {kind for kind, _table, _definition in structure(shipped)}
    assert structure(shipped) ^ structure(by_django) == set()
    assert rows(shipped) == rows(by_django)


def test_a_new_database_and_an_upgraded_one_end_the_same(new_installation, shipped, next_release):
    new, upgraded = new_installation(), new_installation(like=shipped)
    for installation in (new, upgraded):
        installation.run(*MIGRATE, **next_release)
    assert structure(new) ^ structure(upgraded) == set()
    assert rows(new) == rows(upgraded)

    assert any("by_sql" in definition for _kind, _table, definition in structure(new))
    assert {part for part in structure(shipped) if part[0] == "trigger"} <= structure(new)
    with connect(new) as database:
        added = database.execute("SELECT mark, last FROM audit_reason WHERE words = 'from Python'")
        assert added.fetchall() == [(2, None)]


@pytest.mark.parametrize("backup", RELEASES, ids=lambda path: path.name)
def test_a_database_of_each_release_is_upgraded_to_the_tables_of_a_new_one(installation, example, backup):
    installation.run("restore", backup)
    assert structure(installation) ^ structure(example) == set()
    script = "from contracts.models import Retailer; print(Retailer.objects.first().attaches_invoices)"
    attaching = [each.run("shell", "--no-imports", "-c", script).stdout for each in (installation, example)]
    assert attaching == ["True\n", "False\n"]
