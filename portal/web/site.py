"""The catalogue of everything that the apps declare."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

from django.urls import URLPattern, path

from portal.accounts.actors import Actor
from portal.accounts.roles import Roles
from portal.web.access import guarded
from portal.web.declarations import Card, Listing
from portal.web.menus import Menu

View = TypeVar("View", bound=Callable[..., Any])
CardSource = Callable[[Actor], Card | None]


@dataclass(frozen=True)
class MenuEntry:
    menu: Menu
    title: str
    route_name: str
    roles: Roles


@dataclass
class Site:
    listings: dict[str, Listing] = field(default_factory=dict)
    routes: list[URLPattern] = field(default_factory=list)
    entries: list[MenuEntry] = field(default_factory=list)
    cards: list[tuple[int, Roles, CardSource]] = field(default_factory=list)

    def add(self, listing: Listing) -> Listing:
        self.listings[listing.name] = listing
        if listing.menu:
            self.link(listing.menu, listing.title, listing.name, listing.menu_roles or listing.roles)
        return listing

    def link(self, menu: Menu, title: str, route_name: str, roles: Roles) -> None:
        self.entries.append(MenuEntry(menu, title, route_name, roles))

    def page(
        self, route: str, name: str, roles: Roles, menu: Menu | None = None, title: str = ""
    ) -> Callable[[View], View]:
        """A page of its own. The view gets the request and the actor."""

        def register(view: View) -> View:
            self.routes.append(path(route, guarded(view, roles), name=name))
            if menu:
                self.link(menu, title, name, roles)
            return view

        return register

    def endpoint(self, route: str, name: str, view: Any) -> None:
        self.routes.append(path(f"api/v1/{route}", view.as_view(), name=f"api-{name}"))

    def card(self, roles: Roles, order: int) -> Callable[[CardSource], CardSource]:
        """A part of the home page."""

        def register(source: CardSource) -> CardSource:
            self.cards.append((order, roles, source))
            return source

        return register


site = Site()
