"""What a user is offered: the jobs on which their menu opens, and the pages one step down."""

from itertools import zip_longest

from portal.accounts.models import Participant, User
from portal.web import navigation
from portal.web.access import may, roles_of
from portal.web.declarations import Card
from portal.web.site import MenuEntry, site


def _is_black_start_only(user: User | None) -> bool:
    participant = user.participant if user else None
    return participant is not None and participant.kind == Participant.Kind.BLACK_START_GENERATOR


def concerns(user: User | None, route_name: str) -> bool:
    return route_name in navigation.BLACK_START_PAGES or not _is_black_start_only(user)


def card_concerns(user: User | None, card: Card) -> bool:
    """A card is about the list that it leads to."""
    link = card.more or next((item.link for item in card.items), "")
    return concerns(user, link.removeprefix("/").partition("/")[0])


def entries_of(user: User | None) -> list[MenuEntry]:
    offered = (entry for entry in site.entries if may(user, entry.roles) and concerns(user, entry.route_name))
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
