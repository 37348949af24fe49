"""The routes of a list: each page, and its twin under /api/v1/."""

from collections.abc import Iterator
from functools import partial

from django.db import models
from django.urls import URLPattern, path

from portal.accounts.roles import Roles
from portal.web import pages
from portal.web.access import guarded
from portal.web.api import Endpoint, ListingApi
from portal.web.declarations import Listing
from portal.web.filters import filter_set


def _twins(route: str, name: str, roles: Roles, page: Endpoint, endpoint: Endpoint | None) -> Iterator[URLPattern]:
    yield path(route, guarded(page, roles), name=name)
    if endpoint:
        yield path(f"api/v1/{route}", endpoint, name=f"api-{name}")


def routes_of(listing: Listing) -> Iterator[URLPattern]:
    name = listing.name
    filters = filter_set(listing)
    api = ListingApi(listing, filters)
    row = f"{name}/<{'int' if isinstance(listing.model._meta.pk, models.IntegerField) else 'str'}:pk>/"
    yield from _twins(f"{name}/", name, listing.roles, partial(pages.list_page, listing, filters), api.collection())
    for base, actions in ((f"{name}/", listing.actions), (row, listing.row_actions)):
        for action in actions:
            page = partial(pages.action_page, listing, action)
            endpoint = api.action(action) if action.in_api else None
            yield from _twins(f"{base}{action.verb}/", f"{name}-{action.verb}", action.roles, page, endpoint)
    if listing.has_detail:
        yield from _twins(row, f"{name}-detail", listing.roles, partial(pages.detail_page, listing), api.row())
    for file in listing.downloads:
        page = partial(pages.download_page, listing, file)
        yield from _twins(f"{row}{file}", f"{name}-{file}", listing.roles, page, api.download(file))
