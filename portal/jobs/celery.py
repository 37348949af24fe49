"""What Celery runs: `celery -A portal.jobs.celery worker -Q clearing`, `-Q general`, and `beat`."""

import os

import django
from celery.signals import setup_logging, worker_init, worker_ready
from celery.worker.consumer import Consumer
from django.urls import get_resolver
from django.utils import timezone

from portal.jobs.broker import celery_app

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
django.setup()

from portal.jobs import running, ticks, watchdog  # noqa: E402  (Models can be imported only once Django is set up.)

app = celery_app()


@setup_logging.connect
def _keep_django_logging(**_: object) -> None:
    """Celery leaves logging alone if this signal has a receiver."""


@worker_init.connect
def _load_before_forking(**_: object) -> None:
    get_resolver().check()


@worker_ready.connect
def _start_watching(sender: Consumer, **_: object) -> None:
    watchdog.watch(list(app.amqp.queues.consume_from), sender.controller.concurrency)


@app.task(name="run_job")
def run_job(job_id: int) -> None:
    running.run(job_id)


@app.task(name="tick")
def tick(queue: str) -> None:
    if not ticks.has_just_run(queue, timezone.now()):
        ticks.run_tick(queue)
