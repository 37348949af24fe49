"""What surrounds every page: the menu, the inbox count and the market's clock."""

from itertools import groupby

from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest
from django.urls import reverse
from django.utils import timezone

from portal.accounts.notices import unread
from portal.web.access import actor_of, may, user_of
from portal.web.site import site

_TONES = {messages.ERROR: "bad", messages.WARNING: "warn", messages.SUCCESS: "good"}


def _notes(request: HttpRequest) -> list[tuple[str, str]]:
    """Each waiting message once. A page that refreshes itself leaves them for the page that they are meant for."""
    if "X-Live" in request.headers:
        return []
    return list(dict.fromkeys((_TONES.get(each.level, ""), each.message) for each in messages.get_messages(request)))


def frame(request: HttpRequest) -> dict[str, object]:
    user = user_of(request)
    banner_sources = [source for roles, source in site.banners if may(user, roles)]
    entries = sorted((entry for entry in site.entries if may(user, entry.roles)), key=lambda entry: entry.menu)
    menus = []
    for name, group in groupby(entries, lambda entry: entry.menu.name):
        links = [(entry.title, url := reverse(entry.route_name), request.path.startswith(url)) for entry in group]
        menus.append((name, links, any(is_here for _, _, is_here in links)))
    return {
        "menus": menus,
        "menus_start_open": not any(is_here for _, _, is_here in menus),
        "unread": unread(user) if user else 0,
        "banners": lambda: [banner for source in banner_sources for banner in source(actor_of(request))],
        "notes": lambda: _notes(request),
        "now": timezone.now(),
        "time_zone": timezone.get_current_timezone_name(),
        "is_demo": settings.DEMO,
    }
