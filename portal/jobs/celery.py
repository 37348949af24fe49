"""The Celery app: `celery -A portal.jobs.celery worker -Q clearing`, `-Q general`, and `beat`."""

import os
from typing import Any

import django
from celery import Celery
from celery.signals import setup_logging, worker_init
from django.conf import settings
from django.urls import get_resolver

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")

app = Celery("headroom")
app.conf.update(
    task_ignore_result=True,
    task_default_queue="general",
    worker_enable_remote_control=False,
    broker_connection_retry_on_startup=True,
    broker_connection_max_retries=None,
    beat_scheduler="celery.beat:Scheduler",
    beat_schedule={
        queue: {
            "task": "tick",
            "args": [queue],
            "schedule": settings.TICK_SECONDS,
            "options": {"queue": queue, "expires": 3 * settings.TICK_SECONDS, "time_limit": settings.JOB_SECONDS},
        }
        for queue in ("clearing", "general")
    },
)
if settings.REDIS_URL:
    app.conf.update(
        broker_url=settings.REDIS_URL,
        broker_transport_options={"socket_connect_timeout": 2, "max_retries": 0},
        worker_prefetch_multiplier=1,
    )
else:
    _folder = settings.HOME / "queue"
    _folder.mkdir(exist_ok=True)
    app.conf.update(
        broker_url="filesystem://localhost",
        broker_transport="portal.jobs.folder_broker:Transport",
        broker_transport_options={
            "data_folder_in": str(_folder),
            "data_folder_out": str(_folder),
            "control_folder": str(settings.HOME / "queue-control"),
            "polling_interval": 0.2,
        },
        # With a limit, this transport waits two seconds before it fetches more.
        worker_prefetch_multiplier=0,
    )


@setup_logging.connect
def _keep_django_logging(**_: Any) -> None:
    """Celery leaves logging alone if this signal has a receiver."""


@worker_init.connect
def _load_before_forking(**_: Any) -> None:
    django.setup()
    get_resolver().check()


@app.task(name="run_job")
def run_job(job_id: int) -> None:
    from portal.jobs.running import run  # Models cannot be imported before Django is set up.

    run(job_id)


@app.task(name="tick")
def tick(queue: str) -> None:
    from portal.jobs.ticks import run_tick

    run_tick(queue)
