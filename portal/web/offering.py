"""What a user is offered: the jobs on which their menu opens, the entries one step down, and their tabs."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import zip_longest

from portal.accounts.models import Participant, User
from portal.accounts.roles import Roles
from portal.web import navigation
from portal.web.access import may, roles_of
from portal.web.declarations import Card
from portal.web.site import MenuEntry, site


def _is_black_start_only(user: User | None) -> bool:
    participant = user.participant if user else None
    return participant is not None and participant.kind == Participant.Kind.BLACK_START_GENERATOR


def concerns(user: User | None, route_name: str) -> bool:
    is_for_user = route_name in navigation.BLACK_START_PAGES or not _is_black_start_only(user)
    return is_for_user and route_name not in site.switched_off()


def card_concerns(user: User | None, card: Card) -> bool:
    """A card is about the list that it leads to."""
    link = card.more or next((item.link for item in card.items), "")
    return concerns(user, link.removeprefix("/").partition("/")[0])


def _offer_to(user: User | None) -> Callable[[str, Roles], bool]:
    """Looks at the user once, because every page asks about every other."""
    own_roles = roles_of(user)
    sees_all = not _is_black_start_only(user)
    off = site.switched_off()

    def is_offered(name: str, roles: Roles) -> bool:
        is_for_user = not own_roles.isdisjoint(roles) and (sees_all or name in navigation.BLACK_START_PAGES)
        return is_for_user and name not in off

    return is_offered


def entries_of(user: User | None) -> list[MenuEntry]:
    is_offered = _offer_to(user)
    offered = (entry for entry in site.entries if is_offered(entry.route_name, entry.roles))
    return sorted(offered, key=lambda entry: entry.menu)


def jobs_of(user: User | None) -> list[str]:
    """Route names. Someone with several roles gets the first jobs of each, beginning with their main role's."""
    if _is_black_start_only(user):
        tables: list[tuple[str, ...]] = [navigation.BLACK_START_JOBS]
    else:
        roles = sorted(roles_of(user), key=lambda role: (user is None or role != user.role, role))
        tables = [navigation.JOBS[role] for role in roles]
    in_turn = dict.fromkeys(name for names in zip_longest(*tables) for name in names if name)
    allowed = [name for name in in_turn if may(user, site.pages[name].roles)]
    return allowed[: navigation.MOST_JOBS - 1]


@dataclass(frozen=True)
class Subject:
    """One entry of a user's menu, and the pages that are its tabs."""

    title: str
    menu_name: str
    tabs: dict[str, str]
    """The title of each page, by its route name. The entry leads to the first."""

    @property
    def route_name(self) -> str:
        return next(iter(self.tabs))


def subjects_of(user: User | None) -> list[Subject]:
    """In the menu's order. A page that the user is offered without its neighbours keeps its own title."""
    entries = {entry.route_name: entry for entry in entries_of(user)}
    in_some_menu = {entry.route_name for entry in site.entries}
    titles = {name: entry.title for name, entry in entries.items()}
    is_offered = _offer_to(user)
    for name, page in site.pages.items():
        if name not in in_some_menu and is_offered(name, page.roles):
            titles[name] = page.title
    groups = {name: title for title, names in navigation.TABS.items() for name in names}
    subjects: dict[str, Subject] = {}
    for name, entry in entries.items():
        group = groups.get(name, name)
        if group not in subjects:
            tabs = {each: titles[each] for each in navigation.TABS.get(group, (name,)) if each in titles}
            subjects[group] = Subject(group if len(tabs) > 1 else entry.title, entry.menu.name, tabs)
    return list(subjects.values())
