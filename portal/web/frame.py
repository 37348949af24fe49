"""What surrounds every page: the menu, the inbox count and the market's clock."""

from itertools import groupby
from typing import Any

from django.conf import settings
from django.urls import reverse
from django.utils import timezone

from portal.accounts.notices import unread
from portal.web.access import role_of
from portal.web.site import site


def frame(request: Any) -> dict[str, Any]:
    entries = sorted((entry for entry in site.entries if role_of(request) in entry.roles), key=lambda entry: entry.menu)
    menus = []
    for name, group in groupby(entries, lambda entry: entry.menu.name):
        links = [(entry.title, url := reverse(entry.route_name), request.path.startswith(url)) for entry in group]
        menus.append((name, links, any(is_here for _, _, is_here in links)))
    user = getattr(request, "user", None)
    return {
        "menus": menus,
        "menus_start_open": not any(is_here for _, _, is_here in menus),
        "unread": unread(user) if user and user.is_authenticated else 0,
        "now": timezone.now(),
        "time_zone": timezone.get_current_timezone_name(),
        "is_demo": settings.DEMO,
    }
