"""Bringing the database's tables up to date."""

from django.apps import apps
from django.core.management import call_command
from django.db import connection
from django.db.migrations.executor import MigrationExecutor
from django.db.migrations.recorder import MigrationRecorder


def is_behind() -> bool:
    executor = MigrationExecutor(connection)
    return bool(executor.migration_plan(executor.loader.graph.leaf_nodes()))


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
