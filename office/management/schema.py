"""Bringing the database's tables up to date."""

from pathlib import Path

from django.apps import apps
from django.conf import settings
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.recorder import MigrationRecorder


def is_behind() -> bool:
    return bool(_shipped() - MigrationRecorder(connection).applied_migrations().keys())


def unknown_migrations() -> bool:
    """Whether a later version has upgraded this database."""
    ours = {app.label for app in apps.get_app_configs() if Path(app.path).parent == settings.BASE_DIR}
    return any(
        key[0] in ours for key in MigrationRecorder(connection).applied_migrations().keys() - _shipped()
    )


def _shipped() -> set[tuple[str, str]]:
    """By the names of the files, because loading the migrations would slow every command."""
    return {
        (app.label, path.stem)
        for app in apps.get_app_configs()
        for path in Path(app.path, "migrations").glob("0*.py")
    }


def migrate() -> None:
    """An empty database gets its tables straight from the models, in a fraction of the time."""
    if not connection.introspection.table_names():
        record, nodes = MigrationRecorder.Migration, MigrationExecutor(connection).loader.graph.nodes
        with connection.schema_editor() as editor:
            editor.create_model(record)
            for model in apps.get_models():
                if not model._meta.proxy:
                    editor.create_model(model)
            record._default_manager.bulk_create(record(app=app, name=name) for app, name in nodes)
    call_command("migrate", verbosity=0)
