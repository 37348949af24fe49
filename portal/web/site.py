"""The catalogue of everything that the apps declare."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol, TypeVar

from django.http import HttpRequest, HttpResponse
from django.urls import URLPattern, path
from django.views import View as ViewClass

from portal.accounts.actors import Actor
from portal.accounts.roles import Roles
from portal.files.columns import Column
from portal.web.access import guarded
from portal.web.declarations import Banner, Card, Extension, Listing, M
from portal.web.menus import Menu

View = TypeVar("View", bound=Callable[..., HttpResponse])
CardSource = Callable[[Actor], Card | None]
BannerSource = Callable[[Actor], Iterable[Banner]]
HomeView = Callable[[HttpRequest, Actor], HttpResponse]


class WorkedOut(Protocol):
    """A `Report` or a `Page`."""

    @property
    def name(self) -> str: ...

    @property
    def roles(self) -> Roles: ...

    @property
    def fields(self) -> Sequence[Column]: ...


@dataclass(frozen=True)
class MenuEntry:
    menu: Menu
    title: str
    route_name: str
    roles: Roles


@dataclass(frozen=True)
class Place:
    """A page that menus and the search box can lead to."""

    title: str
    roles: Roles
    is_findable: bool = True


@dataclass
class Site:
    listings: dict[str, Listing] = field(default_factory=dict)
    routes: list[URLPattern] = field(default_factory=list)
    entries: list[MenuEntry] = field(default_factory=list)
    cards: list[tuple[int, Roles, CardSource]] = field(default_factory=list)
    pages: dict[str, Place] = field(default_factory=dict)
    names_used_twice: list[str] = field(default_factory=list)
    reports: list[WorkedOut] = field(default_factory=list)
    banners: list[tuple[Roles, BannerSource]] = field(default_factory=list)
    homes: list[tuple[Roles, HomeView]] = field(default_factory=list)
    extensions: list[Extension] = field(default_factory=list)
    switches: list[Callable[[], Iterable[str]]] = field(default_factory=list)

    def switch(self, source: Callable[[], Iterable[str]]) -> Callable[[], Iterable[str]]:
        """It names the pages that the market's settings have switched off. They leave the menus, but still open."""
        self.switches.append(source)
        return source

    def switched_off(self) -> set[str]:
        return {name for source in self.switches for name in source()}

    def add(self, listing: Listing[M]) -> Listing[M]:
        if listing.name in self.listings:
            self.names_used_twice.append(listing.name)
        self.listings[listing.name] = listing
        self.pages[listing.name] = Place(listing.title, listing.roles)
        if listing.menu:
            self.link(listing.menu, listing.title, listing.name, listing.menu_roles or listing.roles)
        return listing

    def extend(self, extension: Extension[M]) -> None:
        """The one way to add to a list that another module has declared."""
        self.extensions.append(extension)
        extension.apply_to(self.listings[extension.listing])

    def link(self, menu: Menu, title: str, route_name: str, roles: Roles) -> None:
        self.entries.append(MenuEntry(menu, title, route_name, roles))

    def page(
        self, route: str, name: str, roles: Roles, menu: Menu | None = None, title: str = ""
    ) -> Callable[[View], View]:
        """A page of its own. The view gets the request and the actor."""

        def register(view: View) -> View:
            self.routes.append(path(route, guarded(view, roles), name=name))
            self.pages[name] = Place(title, roles, is_findable=bool(title) and "<" not in route)
            if menu:
                self.link(menu, title, name, roles)
            return view

        return register

    def endpoint(self, route: str, name: str, view: type[ViewClass]) -> None:
        self.routes.append(path(f"api/v1/{route}", view.as_view(), name=f"api-{name}"))

    def card(self, roles: Roles, order: int) -> Callable[[CardSource], CardSource]:
        """A part of the home page."""

        def register(source: CardSource) -> CardSource:
            self.cards.append((order, roles, source))
            return source

        return register

    def banner(self, roles: Roles) -> Callable[[BannerSource], BannerSource]:
        """What these roles must see at once. It is asked on every page and every few seconds, so it must be cheap."""

        def register(source: BannerSource) -> BannerSource:
            self.banners.append((roles, source))
            return source

        return register

    def home(self, roles: Roles) -> Callable[[HomeView], HomeView]:
        """A home page for these roles, in place of the cards."""

        def register(view: HomeView) -> HomeView:
            self.homes.append((roles, view))
            return view

        return register


site = Site()
