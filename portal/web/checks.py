"""Start-up checks that name each mistake in a list, action, panel, filter, report or menu."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from inspect import signature
from typing import NoReturn

from django.core import checks
from django.core.exceptions import FieldError
from django.db import DatabaseError, connection
from django.template import TemplateDoesNotExist
from django.template.loader import get_template
from django.urls import NoReverseMatch, get_resolver, reverse

from portal.accounts.roles import EVERYONE, SC_USERS, VISITOR, Roles
from portal.db.scoping import Scoped
from portal.files.columns import Column
from portal.web import navigation
from portal.web.action_pages import RESERVED_FIELDS
from portal.web.declarations import Action, Col, Listing
from portal.web.site import Site, WorkedOut, site

RESERVED_PARAMETERS = ("sort", "page", "page_size", "export")


def _repeated(names: Iterable[str]) -> list[str]:
    return [name for name, count in Counter(names).items() if count > 1]


def _role_mistakes(roles: Roles) -> Iterator[str]:
    if isinstance(roles, str) or not roles:
        yield "It needs a set of roles, such as OPERATORS."
    else:
        yield from (f"It names the role `{role}`, which does not exist." for role in sorted(set(roles) - EVERYONE))


def _field_mistakes(fields: Sequence[Column], reserved: Sequence[str]) -> Iterator[str]:
    names = [column.name for column in fields]
    yield from (f"It has two fields named `{name}`." for name in _repeated(names))
    yield from (f"Its field `{name}` has a name that the page uses itself." for name in names if name in reserved)


def _takes(function: Callable[..., object], count: int) -> bool:
    try:
        signature(function).bind(*range(count))
    except TypeError:
        return False
    return True


def _template_mistakes(name: str) -> Iterator[str]:
    try:
        get_template(name)
    except TemplateDoesNotExist:
        yield f"Its template {name} does not exist."


def _scope_mistakes(listing: Listing) -> Iterator[str]:
    model = listing.model
    if not issubclass(model, Scoped):
        yield f"{model.__name__} has no scope. Derive it from Scoped."
        return
    has_own_scope = model.scope.__func__ is not Scoped.scope.__func__  # type: ignore[attr-defined]
    if has_own_scope or model.is_public:
        return
    if VISITOR in listing.roles:
        yield f"Visitors may open it, but {model.__name__} is not public."
    if not model.owners and not SC_USERS.isdisjoint(listing.roles):
        yield f"SCs may open it, but {model.__name__} has no scope for them. Declare its `owners` or `is_public`."
    for path in model.owners:
        try:
            model._default_manager.filter(**{path: "SC"})
        except (FieldError, ValueError):
            yield f"The owner `{path}` of {model.__name__} does not lead to a participant."


def _refuse_query(*_: object) -> NoReturn:
    raise RuntimeError("A start-up check must not read the database, which may not be migrated yet.")


def _may_be_annotated(listing: Listing, name: str) -> bool:
    """Whether the list's `rows` adds this name. One that reads the database to do so gets the benefit of the doubt."""
    try:
        with connection.execute_wrapper(_refuse_query):
            return name in listing.rows(listing.model._default_manager.all()).query.annotations
    except (RuntimeError, DatabaseError):
        return True


def _is_readable(listing: Listing, column: Col) -> bool:
    if column.value or column.model_field:
        return True
    model = listing.model
    *steps, attribute = column.path.split("__")
    for step in steps:
        related = {field.name: field.related_model for field in model._meta.get_fields()}.get(step)
        if not isinstance(related, type):
            return False
        model = related
    return hasattr(model, attribute)


def _column_mistakes(listing: Listing) -> Iterator[str]:
    yield from (f"It has two columns named `{name}`." for name in _repeated(each.name for each in listing.columns))
    for column in listing.columns:
        if not _is_readable(listing, column) and not _may_be_annotated(listing, column.path):
            yield f"Its column `{column.name}` reads `{column.path}`, which {listing.model.__name__} lacks."
    for term in listing.order:
        try:
            listing.model._default_manager.order_by(term)
        except FieldError:
            if not _may_be_annotated(listing, term.removeprefix("-")):
                yield f"Its `order` names `{term}`, which {listing.model.__name__} lacks."
    for name in listing.filters:
        if name not in listing.by_name:
            yield f"Its filter `{name}` is not one of its columns."
        elif not listing.by_name[name].model_field:
            yield f"Its filter `{name}` is on a column that is not stored. Put it in `extra_filters`."
    for name in (*listing.filters, *listing.extra_filters):
        if name in RESERVED_PARAMETERS:
            yield f"Its filter `{name}` has a name that the page uses itself."


def _panel_mistakes(listing: Listing, catalogue: Site) -> Iterator[str]:
    if listing.panels and not listing.has_detail:
        yield "It has panels, but no page for a row to show them on. Set `has_detail`."
    for panel in listing.panels:
        other = catalogue.listings.get(panel.listing)
        if other is None:
            yield f"Its panel “{panel.title}” shows the list `{panel.listing}`, which does not exist."
            continue
        for name in panel.without:
            if name not in other.by_name:
                yield f"Its panel “{panel.title}” leaves out `{name}`, which is not a column of {other.name}."


def _action_mistakes(action: Action) -> Iterator[str]:
    yield from _role_mistakes(action.roles)
    yield from _field_mistakes(action.fields, RESERVED_FIELDS)
    if VISITOR in action.roles:
        yield "Visitors may not act."
    for name, function in (("perform", action.perform), ("preview", action.preview)):
        if function and not _takes(function, 3):
            yield f"Its `{name}` must take the actor, the row and the form."
    if action.one_click and any(column.is_required for column in action.fields):
        yield "It acts in one click, but has a field that must be filled in."


def _listing_mistakes(listing: Listing, catalogue: Site) -> Iterator[str]:
    yield from _role_mistakes(listing.roles)
    yield from _scope_mistakes(listing)
    yield from _column_mistakes(listing)
    yield from _panel_mistakes(listing, catalogue)
    yield from _extension_mistakes(listing, catalogue)
    if listing.detail_template:
        yield from _template_mistakes(listing.detail_template)
    if listing.menu_roles and not listing.menu_roles <= listing.roles:
        yield "Its `menu_roles` offer it to a role that may not open it."
    actions = [*listing.actions, *listing.row_actions]
    yield from (f"It has two actions named `{verb}`." for verb in _repeated(action.verb for action in actions))
    for action in actions:
        yield from (f"Its action `{action.verb}`: {mistake}" for mistake in _action_mistakes(action))


def _extension_mistakes(listing: Listing, catalogue: Site) -> Iterator[str]:
    extending = {extension.module for extension in catalogue.extensions if extension.listing == listing.name}
    for module in sorted(extending - set(listing.extended_in)):
        yield f"{module} extends it. Name that module in its `extended_in`."
    for module in sorted(set(listing.extended_in) - extending):
        yield f"Its `extended_in` names {module}, which does not extend it."


def _report_mistakes(report: WorkedOut) -> Iterator[str]:
    yield from _role_mistakes(report.roles)
    yield from _field_mistakes(report.fields, RESERVED_PARAMETERS)
    if template := getattr(report, "template", ""):
        yield from _template_mistakes(template)
    header = getattr(report, "header", ())
    yield from (f"It has two columns named `{name}`." for name in _repeated(header))
    for attribute in ("units", "links", "totals"):
        for name in getattr(report, attribute, ()):
            if name not in header:
                yield f"Its `{attribute}` name `{name}`, which is not in its header."


def _menu_mistakes(catalogue: Site) -> Iterator[str]:
    for entry in catalogue.entries:
        page = catalogue.pages.get(entry.route_name)
        try:
            reverse(entry.route_name)
        except NoReverseMatch:
            yield f"“{entry.title}” leads to the route `{entry.route_name}`, which does not exist."
        if not entry.title:
            yield f"The entry for `{entry.route_name}` has no title."
        if page and not entry.roles <= page.roles:
            yield f"“{entry.title}” is offered to a role that may not open it."
    yield from (f"The role {role} has no jobs." for role in sorted(EVERYONE - set(navigation.JOBS)))
    for role, names in navigation.JOBS.items():
        if len(names) >= navigation.MOST_JOBS:
            yield f"With Home, the role {role} has more than {navigation.MOST_JOBS} jobs."
        for name in names:
            if name not in catalogue.pages or role not in catalogue.pages[name].roles:
                yield f"The role {role} has the job `{name}`, which is not a page that it may open."
    known = {*catalogue.pages, *(entry.route_name for entry in catalogue.entries)}
    for name in sorted(navigation.BLACK_START_PAGES - known):
        yield f"The Black Start Generator's page `{name}` does not exist."
    tabs = [name for names in navigation.TABS.values() for name in names]
    yield from (f"The tab `{name}` is not a page." for name in tabs if name not in known)
    yield from (f"The page `{name}` is a tab twice." for name in _repeated(tabs))
    for name, paths in navigation.SEARCHED.items():
        yield from _search_mistakes(catalogue, name, paths)


def _search_mistakes(catalogue: Site, name: str, paths: Sequence[str]) -> Iterator[str]:
    if name not in catalogue.listings:
        yield f"The search box looks in the list `{name}`, which does not exist."
        return
    for path in paths:
        column: Col = Col(path)
        column.bind(catalogue.listings[name].model)
        if not column.model_field:
            yield f"The search box looks in `{path}`, which is not a field of the list {name}."


def mistakes_in(catalogue: Site) -> Iterator[tuple[str, str]]:
    """Each mistake, after what it is in."""
    for listing in catalogue.listings.values():
        yield from ((f"The list {listing.name}", mistake) for mistake in _listing_mistakes(listing, catalogue))
    for report in catalogue.reports:
        yield from ((f"The page {report.name}", mistake) for mistake in _report_mistakes(report))
    yield from (("The menu", mistake) for mistake in _menu_mistakes(catalogue))


def page_errors() -> list[checks.CheckMessage]:
    routes = get_resolver().url_patterns  # Loading them makes every app declare its pages.
    twice = _repeated(str(route.pattern) for route in routes)
    found = [("The routes", f"Two pages have the address /{address}.") for address in twice]
    found += [("The routes", f"Two lists are named `{name}`.") for name in site.names_used_twice]
    return [checks.Error(mistake, obj=place, id="web.E001") for place, mistake in (*found, *mistakes_in(site))]
