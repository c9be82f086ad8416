"""Settings, URLs, the Celery app, the `yakkan` entry point and the translations."""

from config.celery import app as celery_app

__all__ = ["celery_app"]
