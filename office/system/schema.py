"""Bringing the database's tables up to date."""

from pathlib import Path

from django.apps import apps
from django.core.management import call_command
from django.db import connection, migrations
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.operations.base import Operation
from django.db.migrations.recorder import MigrationRecorder
from django.db.migrations.state import ProjectState

_OUR_APPS = ("audit", "billing", "contracts", "notices", "office", "portal")
# Operations whose whole effect on an empty database is in the models that they leave.
_DESCRIBING = (
    migrations.AddConstraint,
    migrations.AddField,
    migrations.AddIndex,
    migrations.AlterModelOptions,
    migrations.CreateModel,
)
# Migrations that only rewrite existing rows, and so do nothing in a new database.
_REWRITING = (("billing", "0003_inherit_contracts"),)


def is_behind() -> bool:
    return bool(_shipped() - MigrationRecorder(connection).applied_migrations().keys())


def unknown_migrations() -> bool:
    """Whether a later version has upgraded this database."""
    return unknown_among(set(MigrationRecorder(connection).applied_migrations()))


def unknown_among(applied: set[tuple[str, str]]) -> bool:
    return any(app in _OUR_APPS for app, _name in applied - _shipped())


def _shipped() -> set[tuple[str, str]]:
    """By the names of the files, because loading the migrations would slow every command."""
    return {
        (app.label, path.stem)
        for app in apps.get_app_configs()
        for path in Path(app.path, "migrations").glob("0*.py")
    }


def migrate() -> None:
    """Creates or upgrades the database. Either way it ends as running every migration would leave it."""
    if not connection.introspection.table_names():
        _create_tables()
    call_command("migrate", verbosity=0)


def _create_tables() -> None:
    """Makes in one pass the tables that our leading migrations describe, in a fifth of Django's time.

    A migration that does more, such as running SQL or Python, is left to Django, with all that depend on it.
    """
    executor = MigrationExecutor(connection)
    graph = executor.loader.graph
    state = executor.migrate([node for node in graph.leaf_nodes() if node[0] not in _OUR_APPS])
    state = ProjectState(state.models)  # without its rendered models, which each operation would render anew
    applied = set(executor.recorder.applied_migrations())
    described = []
    for migration, _backwards in executor.migration_plan(graph.leaf_nodes(), clean_start=True):
        key = (migration.app_label, migration.name)
        is_ready = key not in applied and all(parent.key in applied for parent in graph.node_map[key].parents)
        if is_ready and (key in _REWRITING or all(map(_only_describes, migration.operations))):
            migration.mutate_state(state, preserve=False)
            applied.add(key)
            described.append(migration)
    with connection.schema_editor() as editor:
        for model in state.apps.get_models():
            if model._meta.app_label in _OUR_APPS and model._meta.can_migrate(connection):
                editor.create_model(model)
        for migration in described:
            executor.record_migration(migration)  # type: ignore[call-arg, arg-type]  # the stubs are wrong


def _only_describes(operation: Operation) -> bool:
    if type(operation) is migrations.AlterField:
        return not operation.field.unique  # it names a unique constraint otherwise than a new table does
    return type(operation) in _DESCRIBING
