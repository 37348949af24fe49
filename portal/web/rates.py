"""Limits on requests a minute, counted in Redis where there is one, else in each process."""

import logging
import re
import time
from ipaddress import ip_address

from django.conf import settings
from django.core.cache import BaseCache, cache
from django.core.cache.backends.locmem import LocMemCache
from django.http import HttpRequest
from redis import RedisError

REDIS_REST_SECONDS = 30
UNKNOWN_ADDRESS = "0.0.0.0"

_WITH_PORT = re.compile(r"\[(?P<v6>[^\]]+)\](?::\d+)?|(?P<v4>[\d.]+):\d+")
_own_counts = LocMemCache("rates", {})

log = logging.getLogger("headroom.web")


def _plain_address(text: str) -> str | None:
    """The IP address without its port, brackets, quotes or scope; None if there is none."""
    text = text.strip().strip('"')
    if match := _WITH_PORT.fullmatch(text):
        text = match["v6"] or match["v4"]
    try:
        address = ip_address(text.partition("%")[0])
    except ValueError:
        return None
    return str(getattr(address, "ipv4_mapped", None) or address)


def client_address(request: HttpRequest) -> str:
    """Always an IP address. Only the entries that our own proxies added to X-Forwarded-For can be trusted."""
    forwarded = [hop for hop in request.META.get("HTTP_X_FORWARDED_FOR", "").split(",") if hop.strip()]
    hops = [*forwarded, request.META.get("REMOTE_ADDR", "")]
    trusted = hops[-1 - settings.TRUSTED_PROXIES :]
    return next(filter(None, map(_plain_address, trusted)), UNKNOWN_ADDRESS)


def _count_in(store: BaseCache, key: str) -> int:
    try:
        return 1 if store.add(key, 1, 120) else store.incr(key)
    except ValueError:  # The key expired between the two calls.
        return 1


def _count(key: str) -> int:
    """Bids must get in while Redis is down or silent, so after a failure this process counts alone for a while."""
    if not _own_counts.get("redis-is-resting"):
        try:
            return _count_in(cache, key)
        except RedisError:
            log.warning("requests cannot be counted in Redis")
            _own_counts.set("redis-is-resting", True, REDIS_REST_SECONDS)
    return _count_in(_own_counts, key)


def seconds_to_wait(bucket: str, who: object) -> int:
    """Counts one request. 0 means that it may go ahead."""
    minute, second = divmod(int(time.time()), 60)
    count = _count(f"rate:{bucket}:{who}:{minute}")
    return 60 - second if count > settings.REQUESTS_PER_MINUTE[bucket] else 0
