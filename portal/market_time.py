from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.utils import timezone
from django.utils.module_loading import import_string

from portal import currency


@contextmanager
def in_market_time() -> Iterator[None]:
    """Within the block, pages, notices and messages give instants in the market's time zone, and its currency."""
    time_zone = import_string(settings.MARKET_TIME_ZONE_SOURCE)()
    with timezone.override(time_zone), currency.using(import_string(settings.MARKET_CURRENCY_SOURCE)):
        yield
