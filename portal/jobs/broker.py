"""The Celery app's settings, and the message that wakes a worker. The tasks are in `portal.jobs.celery`."""

import logging
from functools import cache
from time import monotonic
from typing import TYPE_CHECKING

from django.conf import settings

if TYPE_CHECKING:
    from celery import Celery

SECONDS_TO_ANSWER = 2
SECONDS_LEFT_ALONE = 10
"""After a failure. Closing a day sends 49 messages, which must not each wait for a broker that has stalled."""

log = logging.getLogger("headroom.jobs")
_left_alone_until = 0.0


@cache
def celery_app() -> "Celery":
    from celery import Celery  # It is slow to import, and most commands send no message.

    app = Celery("headroom")
    app.conf.update(
        task_ignore_result=True,
        task_default_queue="general",
        worker_enable_remote_control=False,
        broker_connection_retry_on_startup=True,
        broker_connection_max_retries=None,
        beat_scheduler="celery.beat:Scheduler",
        beat_schedule={queue: _tick_entry(queue) for queue in ("clearing", "general")},
    )
    app.conf.update(_redis_options() if settings.REDIS_URL else _folder_options())
    return app


def seconds_allowed_on(queue: str) -> int:
    """The time limit of a job or a tick."""
    return int(settings.CLEARING_SECONDS if queue == "clearing" else settings.JOB_SECONDS)


def _tick_entry(queue: str) -> dict[str, object]:
    # Ticks must not pile up while a worker is down, nor all expire on their way to one that is merely busy.
    expires = max(30, 3 * settings.TICK_SECONDS)
    options = {"queue": queue, "expires": expires, "time_limit": seconds_allowed_on(queue)}
    return {"task": "tick", "args": [queue], "schedule": settings.TICK_SECONDS, "options": options}


def _redis_options() -> dict[str, object]:
    options: dict[str, object] = {
        "broker_url": settings.REDIS_URL,
        "broker_transport_options": {
            "socket_connect_timeout": SECONDS_TO_ANSWER,
            "socket_timeout": SECONDS_TO_ANSWER,
            "socket_keepalive": True,
            "max_retries": 0,
            # The job row is the truth. A worker that fails to acknowledge a message in Redis never takes another.
            "ack_emulation": False,
        },
        "worker_prefetch_multiplier": 1,
    }
    if settings.REDIS_URL.startswith("rediss://"):  # Left to itself, Celery accepts any certificate.
        options["broker_use_ssl"] = {"ssl_cert_reqs": "required", "ssl_check_hostname": True}
    return options


def _folder_options() -> dict[str, object]:
    folder = settings.HOME / "queue"
    folder.mkdir(exist_ok=True)
    return {
        "broker_url": "filesystem://localhost",
        "broker_transport": "portal.jobs.folder_broker:Transport",
        "broker_transport_options": {
            "data_folder_in": str(folder),
            "data_folder_out": str(folder),
            "control_folder": str(settings.HOME / "queue-control"),
            "polling_interval": 0.2,
        },
        # With a limit, this transport waits two seconds before it fetches more.
        "worker_prefetch_multiplier": 0,
    }


def send_for_job(job_id: int, queue: str, time_limit: int) -> None:
    """A message may be lost: the job is saved, and the next tick sends for it again."""
    global _left_alone_until
    if monotonic() < _left_alone_until:
        return
    try:
        celery_app().send_task("run_job", [job_id], queue=queue, time_limit=time_limit, retry=False, ignore_result=True)
    except Exception:
        _left_alone_until = monotonic() + SECONDS_LEFT_ALONE
        log.warning("the broker did not take a message", extra={"job": job_id}, exc_info=True)
