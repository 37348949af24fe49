from portal.accounts.models import Mail
from tests.world import actor


def loose_ends():
    now = actor().now
    Mail.objects.create(to="gone@example.org", subject="Hello", due_at=now, error="550 Unknown", refused_at=now)
