"""What surrounds every page: the menu, tabs, messages, banners, the inbox count and the market's clock."""

from functools import cache, cached_property
from itertools import groupby

from django.conf import settings
from django.contrib import messages
from django.http import HttpRequest
from django.urls import get_script_prefix, reverse
from django.utils import timezone
from django.utils.http import urlencode

from portal import currency
from portal.accounts.notices import unread
from portal.web.access import actor_of, may, user_of
from portal.web.declarations import Banner
from portal.web.offering import Subject, jobs_of, subjects_of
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
    """A menu has dozens. The prefix is all that could change one."""
    return reverse(route_name)


class _Navigation:
    """The menu and the tabs of one request."""

    def __init__(self, request: HttpRequest) -> None:
        self.request = request
        self.user = user_of(request)

    @cached_property
    def _subjects(self) -> list[Subject]:
        return subjects_of(self.user)

    @cached_property
    def _jobs(self) -> list[str]:
        return jobs_of(self.user)

    def _url(self, route_name: str) -> str:
        return _address(route_name, get_script_prefix())

    def _is_at(self, route_name: str) -> bool:
        return self.request.path.startswith(self._url(route_name))

    def _entry(self, subject: Subject) -> Link:
        """A tab that is a job has an entry of its own, which is then the current one."""
        tabs = [name for name in subject.tabs if name == subject.route_name or name not in self._jobs]
        return subject.title, self._url(subject.route_name), any(map(self._is_at, tabs))

    def jobs(self) -> list[Link]:
        entries = {subject.route_name: subject for subject in self._subjects}
        return [
            self._entry(entries[name])
            if name in entries
            else (site.pages[name].title, self._url(name), self._is_at(name))
            for name in self._jobs
        ]

    def menus(self) -> list[tuple[str, list[Link], bool]]:
        """The entries that are not jobs, under their headings. A heading is open if the user is on one of its pages."""
        others = (subject for subject in self._subjects if subject.route_name not in self._jobs)
        menus = []
        for name, subjects in groupby(others, lambda subject: subject.menu_name):
            links = [self._entry(subject) for subject in subjects]
            menus.append((name, links, any(is_here for _, _, is_here in links)))
        return menus

    def tabs(self) -> list[Link]:
        """They show on the pages themselves, not on a row's page or a form. The day that was chosen goes along."""
        here = self.request.resolver_match.url_name if self.request.resolver_match else None
        tabs = next((subject.tabs for subject in self._subjects if here in subject.tabs), {})
        if len(tabs) < 2:
            return []
        day = self.request.GET.get("date")
        query = f"?{urlencode({'date': day})}" if day else ""
        return [
            (title, self._url(name) + (query if _has_day(name) else ""), name == here) for name, title in tabs.items()
        ]


def _has_day(route_name: str) -> bool:
    if route_name in site.listings:
        return "date" in site.listings[route_name].filters
    return any(field.name == "date" for page in site.reports if page.name == route_name for field in page.fields)


def frame(request: HttpRequest) -> dict[str, object]:
    """The functions are called only by a template that needs them."""
    user = user_of(request)
    navigation = _Navigation(request)
    return {
        "menu_jobs": navigation.jobs,
        "menus": navigation.menus,
        "page_tabs": navigation.tabs,
        "unread": unread(user) if user else 0,
        "banners": lambda: _banners(request),
        "notes": lambda: _notes(request),
        "now": timezone.now(),
        "time_zone": timezone.get_current_timezone_name(),
        "currency": currency.code,
        "is_demo": settings.DEMO,
    }
