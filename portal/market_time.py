from django.conf import settings
from django.utils import timezone
from django.utils.module_loading import import_string


def in_market_time() -> timezone.override:
    """Within the block, pages, notices and messages give instants in the market's time zone."""
    return timezone.override(import_string(settings.MARKET_TIME_ZONE_SOURCE)())
