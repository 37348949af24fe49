"""The figures that /metrics reports, each with its description."""

from collections.abc import Callable
from datetime import datetime

from portal.accounts.models import Mail

GAUGES: dict[str, tuple[str, Callable[[datetime], int]]] = {
    "headroom_mail_failing": ("Messages whose last delivery failed", lambda now: Mail.objects.exclude(error="").count())
}
"""Apps add their own."""
