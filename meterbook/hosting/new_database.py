"""Making the tables of a new installation in one step, which is several times quicker than migration by migration."""

from django.db import connection
from django.db.migrations.loader import MigrationLoader
from django.db.migrations.recorder import MigrationRecorder


def build_if_empty() -> None:
    """Make the tables as the last migration leaves them, in one transaction. `migrate` must still follow.

    No migration's own code is run, so rows that every office needs belong in `installing.prepare_office`.
    """
    recorder = MigrationRecorder(connection)
    if recorder.has_table():
        return
    loader = MigrationLoader(None)
    with connection.schema_editor() as editor:
        editor.create_model(recorder.Migration)
        for model in loader.project_state().apps.get_models():
            if model._meta.managed and not model._meta.proxy:
                editor.create_model(model)
        recorder.migration_qs.bulk_create(
            recorder.Migration(app=app, name=name) for app, name in loader.disk_migrations
        )
