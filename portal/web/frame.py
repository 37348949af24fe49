"""What surrounds every page: the menu, messages, banners, the inbox count and the market's clock."""

from functools import cache
from itertools import groupby

from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest
from django.urls import get_script_prefix, reverse
from django.utils import timezone

from portal.accounts.notices import unread
from portal.web.access import actor_of, may, user_of
from portal.web.declarations import Banner
from portal.web.offering import entries_of, jobs_of
from portal.web.site import site

Link = tuple[str, str, bool]
"""Its text, its address, and whether the user is there."""

_TONES = {messages.ERROR: "bad", messages.WARNING: "warn", messages.SUCCESS: "good"}


def _notes(request: HttpRequest) -> list[tuple[str, str]]:
    """Each waiting message once. A page that refreshes itself leaves them for the page that they are meant for."""
    if "X-Live" in request.headers:
        return []
    return list(dict.fromkeys((_TONES.get(each.level, ""), each.message) for each in messages.get_messages(request)))


def _banners(request: HttpRequest) -> list[Banner]:
    actor = actor_of(request)
    return [banner for roles, source in site.banners if may(actor.user, roles) for banner in source(actor)]


@cache
def _address(route_name: str, script_prefix: str) -> str:
    """A menu has some sixty. The prefix is all that could change one."""
    return reverse(route_name)


def _link(request: HttpRequest, title: str, route_name: str) -> Link:
    url = _address(route_name, get_script_prefix())
    return title, url, request.path.startswith(url)


def _menus(request: HttpRequest) -> list[tuple[str, list[Link], bool]]:
    """Every page, by subject. A subject is open if the user is on one of its pages and that is not among the jobs."""
    user = user_of(request)
    jobs = jobs_of(user)
    others = (entry for entry in entries_of(user) if entry.route_name not in jobs)
    menus = []
    for name, entries in groupby(others, lambda entry: entry.menu.name):
        links = [_link(request, entry.title, entry.route_name) for entry in entries]
        menus.append((name, links, any(is_here for _, _, is_here in links)))
    return menus


def frame(request: HttpRequest) -> dict[str, object]:
    """The functions are called only by a template that needs them."""
    user = user_of(request)
    return {
        "menu_jobs": lambda: [_link(request, site.pages[name].title, name) for name in jobs_of(user)],
        "menus": lambda: _menus(request),
        "unread": unread(user) if user else 0,
        "banners": lambda: _banners(request),
        "notes": lambda: _notes(request),
        "now": timezone.now(),
        "time_zone": timezone.get_current_timezone_name(),
        "is_demo": settings.DEMO,
    }
