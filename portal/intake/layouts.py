"""Options for reading files, saved under a name for the next file of the same kind."""

from collections.abc import Mapping, Sequence

from django.core.management.base import CommandParser
from django.db import transaction

from portal import limits
from portal.accounts.actors import Actor
from portal.db.locks import lock
from portal.db.schema import require_schema
from portal.db.scoping import ScopedQuerySet
from portal.files.options import Options, parse_assignments, parse_options
from portal.intake.models import SavedLayout
from portal.intake.sheets import SHEETS, Sheet
from portal.refusals import Refused, quoted

_ONLY_FOR_ONE_FILE = ("value.date",)


def layouts_of(actor: Actor) -> ScopedQuerySet:
    """Those of the actor's SC, or the ones that the ISO's staff share."""
    return SavedLayout.objects.filter(participant=actor.sc).order_by("name")


def find(actor: Actor, name: str) -> SavedLayout:
    """Staff and commands name an SC's layout as SC/NAME."""
    sc, slash, bare = name.strip().rpartition("/")
    own = SavedLayout.objects.filter(participant=sc.upper()) if slash and not actor.sc else layouts_of(actor)
    if layout := own.filter(name__iexact=bare).first() if bare.isprintable() and sc.isprintable() else None:
        return layout
    raise Refused(f"there is no layout {quoted(name)}", "layout")


def chosen(actor: Actor, sheet: Sheet, name: str, answers: Mapping[str, str]) -> dict[str, str]:
    """The options of the named layout, if any, with these answers in place of its own."""
    saved = {}
    if name:
        layout = find(actor, name)
        if layout.sheet != sheet.name:
            raise Refused(f"{quoted(name)} is a layout for {layout.sheet}, not for {sheet.name}", "layout")
        saved = layout.options
    options = {option: value for option, value in {**saved, **answers}.items() if value}
    parse_options(options, sheet.layout)
    return options


@transaction.atomic
def save(actor: Actor, sheet: Sheet, name: str, options: Mapping[str, str]) -> SavedLayout:
    """It replaces the layout that has the name already."""
    if not actor.person.roles & sheet.roles:
        raise Refused(f"your role cannot send {sheet.title.lower()}", "kind")
    if "/" in name or not name.isprintable():
        raise Refused("must be on one line, with no '/'", "name")
    kept = {option: value for option, value in options.items() if value and option not in _ONLY_FOR_ONE_FILE}
    parse_options(kept, sheet.layout)
    if not kept:
        raise Refused("There are no options to save. A date is not kept, because the next file has another.")
    lock(f"layouts {actor.sc}")
    layouts_of(actor).filter(name__iexact=name).delete()
    if layouts_of(actor).count() >= limits.LAYOUTS:
        raise Refused(f"You have {limits.LAYOUTS} layouts, which is the limit. Delete one first.")
    layout: SavedLayout = SavedLayout.objects.create(
        participant_id=actor.sc, name=name, sheet=sheet.name, options=kept, who=actor.name, at=actor.now
    )
    actor.audit("Saved a layout", name, "; ".join(as_assignments(kept)))
    return layout


@transaction.atomic
def delete(actor: Actor, layout: SavedLayout) -> None:
    if layout.participant_id != actor.sc:
        raise Refused(f"This layout is {layout.participant_id}'s own.")
    actor.audit("Deleted a layout", layout.name, "; ".join(as_assignments(layout.options)))
    layout.delete()


def as_assignments(options: Mapping[str, str]) -> list[str]:
    return [f"{option}={value}" for option, value in sorted(options.items())]


def add_reading_arguments(parser: CommandParser) -> None:
    parser.add_argument(
        "--option",
        action="append",
        default=[],
        metavar="[FILE:]NAME=VALUE",
        help="How to read a file, such as meter:labels=start. Without FILE, it is for every file.",
    )
    parser.add_argument(
        "--layout",
        action="append",
        default=[],
        metavar="[SC/]NAME",
        help="Read a file by a layout that is saved in the portal's database.",
    )


def options_by_sheet(assignments: Sequence[str], layout_names: Sequence[str]) -> dict[str, Options]:
    """What a command's `--option` and `--layout` say about each file. Only a layout needs the database."""
    saved: dict[str, dict[str, str]] = {}
    if layout_names:
        require_schema()
    for name in layout_names:
        layout = find(Actor.system(), name)
        saved[layout.sheet] = {**saved.get(layout.sheet, {}), **layout.options}
    shared = {}
    own: dict[str, dict[str, str]] = {}
    for option, value in parse_assignments(assignments).items():
        name, colon, rest = option.partition(":")
        if colon and name in SHEETS:
            own.setdefault(name, {})[rest] = value
        elif colon and "." not in name:
            raise Refused(f"{quoted(name)} is not a file of a case", "option")
        elif option.startswith(("column.", "value.")):
            raise Refused(f"say which file {quoted(option)} is for, as in meter:{option}", "option")
        else:
            shared[option] = value
    return {
        name: parse_options({**shared, **saved.get(name, {}), **own.get(name, {})}, sheet.layout)
        for name, sheet in SHEETS.items()
        if shared or name in saved or name in own
    }
