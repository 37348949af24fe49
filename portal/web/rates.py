"""Limits on requests a minute, counted in Redis where there is one, else in each process."""

import logging
import time
from typing import Any

from django.conf import settings
from django.core.cache import cache
from redis import RedisError

log = logging.getLogger("headroom.web")


def client_address(request: Any) -> str:
    """Only the entries that our own proxies added to X-Forwarded-For can be trusted."""
    hops = [*filter(None, request.META.get("HTTP_X_FORWARDED_FOR", "").split(",")), request.META.get("REMOTE_ADDR", "")]
    return str(hops[max(0, len(hops) - 1 - settings.TRUSTED_PROXIES)]).strip()


def seconds_to_wait(bucket: str, who: object) -> int:
    """Count one request. 0 means that it may go ahead."""
    minute, second = divmod(int(time.time()), 60)
    key = f"rate:{bucket}:{who}:{minute}"
    try:
        count = 1 if cache.add(key, 1, 120) else cache.incr(key)
    except (RedisError, ValueError):  # Bids must still get in while Redis is down.
        log.warning("requests cannot be counted")
        return 0
    return 60 - second if count > settings.REQUESTS_PER_MINUTE[bucket] else 0
