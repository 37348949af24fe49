"""The search box: pages, and rows of the lists in `navigation.SEARCHED`. It finds only what the user may see."""

from contextlib import suppress
from datetime import date

from django.db import models
from django.db.models import Q
from django.urls import reverse

from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import MEMBERS
from portal.db.scoping import NOTHING
from portal.files.columns import Column
from portal.files.reader import Row
from portal.links import detail_url, list_url
from portal.refusals import quoted
from portal.web import navigation
from portal.web.access import may
from portal.web.declarations import Card, Col, Item, Listing
from portal.web.offering import concerns, entries_of
from portal.web.parts import Cards, Note
from portal.web.site import site
from portal.web.worked_pages import Content, Page

MOST_FOUND = 8
MOST_WORDS = 8
MOST_DIGITS = 9


def _pages(user: User | None, words: list[str]) -> Card:
    places = {entry.route_name: (entry.title, entry.menu.name) for entry in entries_of(user)}
    for name, page in site.pages.items():
        if page.is_findable and may(user, page.roles) and concerns(user, name):
            places.setdefault(name, (page.title, ""))
    found = [
        Item(title, reverse(name))
        for name, (title, menu) in places.items()
        if all(word in f"{title} {name} {menu}".casefold() for word in words)
    ]
    found.sort(key=lambda item: not all(word in item.text.casefold() for word in words))
    return Card("Pages", found[:MOST_FOUND], total=len(found))


def _matching(listing: Listing, path: str, word: str) -> Q:
    column: Col = Col(path)
    column.bind(listing.model)
    if isinstance(column.model_field, models.IntegerField):
        is_number = word.isascii() and word.isdecimal() and len(word) <= MOST_DIGITS
        return Q(**{path: int(word)}) if is_number else NOTHING
    if isinstance(column.model_field, models.DateField):
        with suppress(ValueError):
            return Q(**{path: date.fromisoformat(word)})
        return NOTHING
    return Q(**{f"{path}__icontains": word})


def _rows(user: User | None, listing: Listing, words: list[str]) -> Card:
    """A word that names the list, as in "invoice 12", is not looked for in its rows."""
    sought = [word for word in words if word not in (listing.name, listing.name.removesuffix("s"))]
    rows = listing.visible_to(user)
    for word in sought:
        anywhere = NOTHING
        for path in navigation.SEARCHED[listing.name]:
            anywhere |= _matching(listing, path, word)
        rows = rows.filter(anywhere)
    items = [Item(_name_of(row), _address_of(listing, row)) for row in rows[:MOST_FOUND]]
    total = rows.count() if len(items) == MOST_FOUND else len(items)
    return Card(listing.title, items, more=list_url(listing.name), total=total)


def _name_of(row: models.Model) -> str:
    name = getattr(row, "name", "")
    return f"{row} ({name})" if name and name != str(row) else str(row)


def _address_of(listing: Listing, row: models.Model) -> str:
    if listing.has_detail:
        return detail_url(listing.name, row.pk)
    key = next((name for name in listing.filters if listing.by_name[name].model_field.primary_key), None)
    return list_url(listing.name, **{key: row.pk}) if key else list_url(listing.name)


def _search(actor: Actor, form: Row) -> Content:
    words = [word.strip("#,") for word in form.q.casefold().split()[:MOST_WORDS]]
    if not any(words):
        return Content()
    listings = [site.listings[name] for name in navigation.SEARCHED if concerns(actor.user, name)]
    cards = [_pages(actor.user, words)]
    cards += [_rows(actor.user, listing, words) for listing in listings if may(actor.user, listing.roles)]
    found = [card for card in cards if card.items]
    return Content(
        [Cards(found) if found else Note(f"Nothing that you may see matches {quoted(form.q)}.")],
        results=lambda: [
            {"kind": card.title, "text": each.text, "url": each.link} for card in found for each in card.items
        ],
    )


SEARCH = Page(
    "search",
    "Search",
    MEMBERS,
    _search,
    fields=[Column("q", "The words to look for.", default="")],
    intro="Find a page, a resource or an SC by name, an invoice or a receipt by number, or a statement by SC and day.",
    template="portal/search.html",
)
