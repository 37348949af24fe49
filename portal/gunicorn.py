"""gunicorn's settings: `gunicorn portal.wsgi --config python:portal.gunicorn`."""

import os

workers = int(os.environ.get("WEB_CONCURRENCY", min(8, os.cpu_count() or 1)))
threads = 4
preload_app = True
limit_request_line = 8190  # As much as nginx passes on.
timeout = 120
graceful_timeout = 5
control_socket_disable = True
