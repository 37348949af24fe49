"""The figures that /metrics reports, each with its description."""

from collections.abc import Callable
from datetime import datetime, timedelta

from portal.accounts.models import Delivery, Mail

GAUGES: dict[str, tuple[str, Callable[[datetime], int]]] = {
    "headroom_mail_failing": (
        "Messages whose last delivery failed, and that will be tried again",
        lambda now: Mail.objects.filter(refused_at=None).exclude(error="").count(),
    ),
    "headroom_mail_refused": (
        "Messages given up in the last day",
        lambda now: Mail.objects.filter(refused_at__gte=now - timedelta(days=1)).count(),
    ),
    "headroom_webhooks_failing": (
        "Messages to webhooks whose last delivery failed, and that will be tried again",
        lambda now: Delivery.objects.filter(due_at__isnull=False).exclude(answer="").count(),
    ),
}
"""By the metric's name: its description, and the function that measures it at an instant. Apps add their own."""
