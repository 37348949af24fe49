"""The list of saved layouts."""

from dataclasses import replace

from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import COMPLIANCE, ISO_ADMINS, MEMBERS, OPERATORS, SETTLEMENTS, TRADERS
from portal.files.columns import REQUIRED
from portal.files.form_columns import Lookup
from portal.files.options import parse_assignments
from portal.files.reader import Row
from portal.intake import layouts
from portal.intake.models import SavedLayout
from portal.intake.sheets import SHEETS
from portal.intake.upload_views import LAYOUT_NAME, OPTIONS, replacing_layout
from portal.refusals import Refused, quoted
from portal.web.declarations import Action, Col, Done, Listing, Preview
from portal.web.menus import ADMINISTRATION
from portal.web.site import site

SENDERS = TRADERS | OPERATORS | COMPLIANCE | SETTLEMENTS | ISO_ADMINS


def _kinds(user: User) -> list[tuple[str, str]]:
    return [(name, sheet.title) for name, sheet in SHEETS.items() if user.roles & sheet.roles]


def _add(actor: Actor, _: None, form: Row) -> Done:
    sheet = SHEETS.get(form.kind.lower())
    if sheet is None:
        raise Refused(f"{quoted(form.kind)} is not a kind of file", "kind")
    options = parse_assignments(line for line in form.options.splitlines() if line.strip())
    layout = layouts.save(actor, sheet, form.name, options)
    return Done(f"The layout “{layout.name}” is saved.", id=layout.pk)


def _delete(actor: Actor, layout: SavedLayout, form: Row) -> Done:
    layouts.delete(actor, layout)
    return Done(f"The layout “{layout.name}” is deleted.")


def _deleting(actor: Actor, layout: SavedLayout, form: Row) -> Preview:
    return Preview([f"A program that names “{layout.name}” will be refused. Rows that were saved with it stay."])


site.add(
    Listing(
        "layouts",
        "File layouts",
        SavedLayout,
        MEMBERS,
        menu=ADMINISTRATION,
        order=("name",),
        intro="A layout keeps your answers about one kind of file. Uploads, the API and the commands take it by name.",
        empty="There are no layouts. Answer the questions in a file's preview, and save the answers as one.",
        columns=[
            Col("name"),
            Col("kind", path="sheet"),
            Col("options", value=lambda layout: "; ".join(layouts.as_assignments(layout.options)), style="prose"),
            Col("sc", path="participant"),
            Col("who", "Saved by"),
            Col("at", "Saved"),
        ],
        filters=("kind", "sc"),
        actions=[
            Action(
                "add",
                "Add",
                SENDERS,
                perform=_add,
                fields=[LAYOUT_NAME, Lookup("kind", options=_kinds), replace(OPTIONS, default=REQUIRED)],
                preview=replacing_layout,
            )
        ],
        row_actions=[
            Action(
                "delete",
                "Delete",
                SENDERS,
                perform=_delete,
                shown_to=lambda user, layout: layout.participant_id == user.participant_id,
                preview=_deleting,
                dangerous=True,
            )
        ],
    )
)
