"""What a module of `subjects` declares: `MOVES`, `EXCUSED`, `CURRENT`, `opening()`, and its checks."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pkgutil import iter_modules

from django.urls import get_resolver

from portal.intake.sheets import SHEETS
from portal.web.site import site

REVERT = "receipts-revert"


@dataclass(frozen=True)
class Move:
    """An action, by the name of its route. Its row and its user are drawn from those to which it is offered."""

    name: str
    values: Callable | None = None
    """Gets a `Draw`, and returns fields, or None if it cannot be done now. Required fields left out are guessed."""
    where: Mapping | Callable = field(default_factory=dict)
    """A filter on its rows, or a function of the `Draw` that returns one."""
    undone_by: str = ""
    """The action that undoes it, on the row that it made or else acted on. Reverting its receipt always counts."""
    opposite: Callable | None = None
    """If `undone_by` undoes it only with certain values, this makes them from the act's own, or returns None."""
    by: str = ""
    """The user, if not any will do."""
    weight: float = 1
    has_own_page: bool = False
    """True if its button is not on its list, but on a page for a job."""


@dataclass(frozen=True)
class Send:
    """A sheet's rows, by form, upload and API. It brings the list's Add, Edit and Remove with it."""

    name: str
    values: Callable | None = None
    """As for a `Move`, but it may return a list of rows."""
    by: str = ""
    weight: float = 1
    has_form: bool = True
    """False if the form's fields are not the sheet's columns."""


@dataclass(frozen=True)
class Current:
    """Rows that an act and its undoing must leave as they were. A versioned sheet's rows need no entry."""

    model: type
    fields: str
    where: Mapping = field(default_factory=dict)
    rows: Callable | None = None
    """Returns dictionaries, for what is worked out and not stored. They are read when `model` or `also` change."""
    also: tuple = ()


@dataclass(frozen=True)
class Check:
    function: Callable
    watches: tuple = ()
    is_final: bool = False


def after_step(*watches):
    """The function gets the `Walk`, and asserts. It runs after each step that changed one of the models, or any."""
    return lambda function: Check(function, watches)


def at_end(function):
    return Check(function, is_final=True)


@cache
def subjects():
    folder = import_module(f"{__package__}.subjects")
    return {each.name: import_module(f"{folder.__name__}.{each.name}") for each in iter_modules(folder.__path__)}


def declared(name):
    return [each for module in subjects().values() for each in getattr(module, name, ())]


@cache
def checks():
    return [each for module in subjects().values() for each in vars(module).values() if isinstance(each, Check)]


@cache
def actions():
    """Each declared action by its route's name: its listing, itself, and whether it acts on a row."""
    get_resolver().url_patterns  # noqa: B018  Loading the routes loads the declarations.
    return {
        f"{listing.name}-{action.verb}": (listing, action, on_row)
        for listing in site.listings.values()
        for on_row, some in ((False, listing.actions), (True, listing.row_actions))
        for action in some
    }


def fields_of(action_name):
    return [column.name for column in actions()[action_name][1].fields]


def route_of(sheet_name, verb):
    """The name of a sheet's own action, if its list has it."""
    name = f"{SHEETS[sheet_name].listing_name}-{verb}"
    return name if name in actions() else ""


def excuses():
    pairs = (pair for module in subjects().values() for pair in getattr(module, "EXCUSED", {}).items())
    return {name: reason for names, reason in pairs for name in names.split()}
