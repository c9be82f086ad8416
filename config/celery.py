import logging
import os
from typing import Any

from celery import Celery
from celery.signals import after_setup_logger, after_setup_task_logger
from django.conf import settings

from config.logs import JsonFormatter

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "config.settings")

app = Celery("yakkan")
app.config_from_object("django.conf:settings", namespace="CELERY")
app.autodiscover_tasks(["office"])


@after_setup_logger.connect
@after_setup_task_logger.connect
def _log_as_json(logger: logging.Logger, **_signal: Any) -> None:
    for handler in logger.handlers if settings.YAKKAN_LOGS_JSON else ():
        handler.setFormatter(JsonFormatter())
