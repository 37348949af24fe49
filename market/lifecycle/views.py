"""Suspending a participant, letting it leave, and deleting a participant or zone."""

from datetime import date

from market.lifecycle import deleting, open_rows, restricting, setting_views  # noqa: F401
from market.lifecycle.resource_views import LAST_DATE, called_off, earliest_end, preview_of
from market.registry import queries
from market.registry.models import Restriction, Zone
from market.registry.sheets import Participants, Zones
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.roles import COMPLIANCE, MEMBERS, SC_USERS, STAFF
from portal.files.form_columns import REASON
from portal.files.reader import Row
from portal.web.declarations import Action, Card, Col, Done, Extension, Item, Listing, Panel, Preview
from portal.web.menus import REGISTRY
from portal.web.site import site
from portal.wording import counted

RESTRICTORS = Participants.roles | COMPLIANCE


def _is_free_of(kind: str, participant: Participant) -> bool:
    return not Restriction.objects.in_force().filter(sc=participant, kind=kind).exists()


def _suspend(actor: Actor, participant: Participant, form: Row) -> Done:
    restriction = restricting.suspend(actor, participant, form.reason)
    bids = open_rows.count_taken(restriction.undo["receipts"], "bids")
    message = (
        f"{participant} can no longer bid or trade, and loses {counted(bids, 'bid')} in open markets. "
        "Its standing bids wait. What it has sold, and its agreed trades, stand."
    )
    return Done(message, id=restriction.pk)


def _leave(actor: Actor, participant: Participant, form: Row) -> Done:
    restriction = restricting.leave(actor, participant, form.last_date, form.reason)
    codes = list(restriction.retirements.order_by("resource").values_list("resource", flat=True))
    retired = (
        f"That retires {counted(len(codes), 'resource')}: {', '.join(codes)}." if codes else "It has no resources."
    )
    return Done(f"{restriction}. {retired} Its users can still read, and its bills stand.", id=restriction.pk)


def _delete_participant(actor: Actor, participant: Participant, form: Row) -> Done:
    code = participant.code
    deleting.delete_participant(actor, participant, form.reason)
    return Done(f"{code} was never used, and is deleted.", "/participants/")


def _delete_zone(actor: Actor, zone: Zone, form: Row) -> Done:
    code = zone.code
    deleting.delete_zone(actor, zone, form.reason)
    return Done(f"{code} was never used, and is deleted.", "/zones/")


def _call_off(actor: Actor, restriction: Restriction, form: Row) -> Done:
    returned = restricting.readmit(actor, restriction, form.reason)
    sentence = f"{restriction.sc_id} is readmitted."
    if problem := queries.restriction_problem(restriction.sc_id, date.max):
        sentence = f"That is called off, but {problem}."
    return called_off(sentence, returned, restriction.pk)


_PARTICIPANT_PANELS = [
    Panel("Suspensions and departure", "restrictions", lambda participant: {"sc": participant}, hide_empty=True),
    Panel("Resources", "resources", lambda participant: {"sc": participant}, without=("sc",)),
]
_PARTICIPANT_ACTIONS = [
    Action(
        "suspend",
        "Suspend",
        RESTRICTORS,
        _suspend,
        fields=[REASON],
        when=lambda participant: _is_free_of(Restriction.Kind.SUSPENDED, participant),
        preview=lambda actor, participant, form: Preview([_suspend(actor, participant, form).message]),
        dangerous=True,
    ),
    Action(
        "leave",
        "Leave the market",
        RESTRICTORS,
        _leave,
        fields=[LAST_DATE, REASON],
        intro="Move any resource that goes on under another SC first. The others retire.",
        when=lambda participant: _is_free_of(Restriction.Kind.LEAVING, participant),
        preview=lambda actor, participant, form: Preview([_leave(actor, participant, form).message]),
        defaults=earliest_end,
        dangerous=True,
    ),
    Action(
        "delete",
        "Delete",
        Participants.roles,
        _delete_participant,
        fields=[REASON],
        shown_to=lambda user, participant: (
            not participant.users.exists() and not deleting.has_resources(sc=participant)
        ),
        preview=lambda actor, participant, form: Preview([_delete_participant(actor, participant, form).message]),
        dangerous=True,
    ),
]
site.extend(Extension("participants", __name__, row_actions=_PARTICIPANT_ACTIONS, panels=_PARTICIPANT_PANELS))

_DELETE_ZONE = Action[Zone](
    "delete",
    "Delete",
    Zones.roles,
    _delete_zone,
    fields=[REASON],
    shown_to=lambda user, zone: not deleting.has_resources(zone=zone),
    preview=lambda actor, zone, form: Preview([_delete_zone(actor, zone, form).message]),
    dangerous=True,
)
site.extend(Extension("zones", __name__, row_actions=[_DELETE_ZONE]))

site.add(
    Listing(
        "restrictions",
        "Suspended and leaving",
        Restriction,
        MEMBERS,
        menu=REGISTRY,
        menu_roles=STAFF,
        intro="A participant is suspended, or leaves, from its own page. It still reads, and pays its bills.",
        empty="No participant is suspended or leaving.",
        columns=[
            Col("sc"),
            Col("kind", badge=True),
            Col("last_date", "Last Trading Day"),
            Col("at", "Decided"),
            Col("reason"),
            Col("called_off_at", "Called off"),
        ],
        filters=("sc", "kind"),
        row_actions=[
            Action(
                "call-off",
                "Readmit",
                RESTRICTORS,
                _call_off,
                fields=[REASON],
                when=lambda restriction: not restriction.called_off_at,
                preview=lambda actor, restriction, form: preview_of(_call_off(actor, restriction, form)),
            )
        ],
    )
)


@site.card(SC_USERS, order=1)
def own_restriction(actor: Actor) -> Card | None:
    problem = queries.restriction_problem(actor.sc or "", date.max)
    return Card("Your standing in the market", [Item(problem, "/restrictions/")]) if problem else None
