"""Retiring, moving and deleting a resource, and ending or replacing its contracts."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import date, timedelta
from operator import attrgetter

from django.utils import timezone

from market.bidding.models import StandingBid
from market.compliance.queries import positions
from market.lifecycle import contracts, deleting, open_rows, retiring
from market.outages.models import Outage
from market.registry import columns, queries
from market.registry.contract_terms import payment_in_words
from market.registry.models import Certificate, Contract, Resource, Retirement
from market.registry.sheets import REGISTRARS, Contracts
from market.registry.views import RESOURCE
from market.rules.terms import Service
from market.timetable.queries import first_unclosed_day
from portal.accounts.actors import Actor
from portal.accounts.queries import participant_options
from portal.accounts.roles import MEMBERS, STAFF
from portal.files.columns import Code, Day
from portal.files.form_columns import REASON, Lookup
from portal.files.reader import Row
from portal.intake.sheets import grouped_by
from portal.links import detail_url
from portal.web.declarations import Action, Col, Done, Extension, Listing, Panel, Preview
from portal.web.menus import REGISTRY
from portal.web.site import site
from portal.wording import counted, money

LAST_DATE = Day("last_date", "The last Trading Day on which it can bid, schedule and be metered.")
_CONTRACT_TERMS = [column for column in Contracts.columns if column.name not in (*Contracts.key, "valid_to")]


def earliest_end(actor: Actor) -> dict[str, date]:
    return {"last_date": retiring.earliest_last_date(actor, first_unclosed_day())}


def rows_put_back(restored: int, lost: int) -> str:
    """Kept for older programs: `open_rows.Returned.in_words` replaces it."""
    sentence = open_rows.Returned(back=restored).in_words()
    return f"{sentence} {counted(lost, 'row')} cannot be put back." if lost else sentence


def called_off(sentence: str, returned: open_rows.Returned, key: int) -> Done:
    figures = {"back": returned.back, "waiting": returned.waiting, "lost": len(returned.lost)}
    message = f"{sentence} {returned.in_words()}"
    return Done(message, id=key, falls_short=bool(returned.lost), warnings=returned.losses(), figures=figures)


def preview_of(done: Done) -> Preview:
    return Preview([done.message], warnings=done.warnings, figures=done.figures)


def _retire(actor: Actor, resource: Resource, form: Row) -> Retirement:
    successor = retiring.Successor(form.successor, form.sc, form.zone) if hasattr(form, "successor") else None
    return retiring.retire(actor, resource, form.last_date, form.reason, successor)


def _effects(actor: Actor, retirement: Retirement) -> Iterator[str]:
    resource, successor, undo = retirement.resource, retirement.successor, retirement.undo
    yield f"{resource}'s last Trading Day is {retirement.last_date}. Days until then stay with {resource.sc_id}."
    bids, schedules = (open_rows.count_taken(undo["receipts"], name) for name in ("bids", "schedules"))
    yield f"This removes {counted(bids, 'bid')} and {counted(schedules, 'schedule')} of later days."
    running = StandingBid.objects.filter(resource=resource, ended_at=None).exclude(last_date__lte=retirement.last_date)
    if count := running.count():
        yield f"{counted(count, 'standing bid')} will place nothing after that day."
    if undo["contracts"]:
        fate = f"will pass to {successor}" if successor else "will end"
        yield f"{counted(len(undo['contracts']), 'contract')} {fate}."
    if parts := list(retirement.parts.values_list("resource", flat=True)):
        yield f"Its parts retire with it: {', '.join(parts)}."
    if successor:
        certificates = counted(Certificate.objects.filter(resource=successor).count(), "certificate")
        yield f"{successor} of {successor.sc_id} in {successor.zone_id} takes over, with {certificates}."
        if Outage.objects.current().filter(resource=resource, date__gt=retirement.last_date).exists():
            yield f"An outage of {resource} runs past that day. It does not pass to {successor}: report it again."
        inherited = grouped_by(positions(actor.now, successor.sc_id, successor.code), attrgetter("status"))
        for status in ("WARNED", "DISQUALIFIED", "SUSPENDED"):
            if services := ", ".join(each.service for each in inherited[status]):
                yield f"For {services} it is {status.lower()} from the start."


def _preview_retirement(actor: Actor, resource: Resource, form: Row) -> Preview:
    return Preview(list(_effects(actor, _retire(actor, resource, form))))


def _retirement_done(actor: Actor, resource: Resource, form: Row) -> Done:
    retirement = _retire(actor, resource, form)
    link = detail_url("resources", retirement.successor_id) if retirement.successor_id else ""
    return Done(f"{retirement}.", id=retirement.pk, link=link, link_text="Open its successor")


def _can_retire(resource: Resource) -> bool:
    is_ending = Retirement.objects.in_force().filter(resource=resource).exists()
    return resource.status == Resource.Status.APPROVED and not is_ending


def _delete(actor: Actor, resource: Resource, form: Row) -> Done:
    code = resource.code
    deleting.delete_resource(actor, resource, form.reason)
    return Done(f"{code} is deleted, and its code is free.", "/resources/")


def _preview_deletion(actor: Actor, resource: Resource, form: Row) -> Preview:
    certificates = counted(Certificate.objects.filter(resource=resource).count(), "certificate")
    sentence = f"{resource} was never used. It is deleted with its {certificates}, and {resource.sc_id} is told."
    deleting.delete_resource(actor, resource, form.reason)
    return Preview([sentence])


_RESOURCE_ACTIONS = [
    Action(
        "retire",
        "Retire",
        REGISTRARS,
        _retirement_done,
        fields=[LAST_DATE, REASON],
        when=_can_retire,
        preview=_preview_retirement,
        defaults=earliest_end,
        dangerous=True,
    ),
    Action(
        "move",
        "Move to another SC or zone",
        REGISTRARS,
        _retirement_done,
        fields=[
            replace(LAST_DATE, help="The last Trading Day under its present code."),
            Code("successor", "Its new code."),
            Lookup("sc", options=participant_options),
            columns.ZONE,
            REASON,
        ],
        intro="It goes on under a new code, with its certificates, contracts, tests and sanctions.",
        when=_can_retire,
        initial=lambda resource: {"sc": resource.sc_id, "zone": resource.zone_id},
        preview=_preview_retirement,
        defaults=earliest_end,
        dangerous=True,
    ),
    Action(
        "delete",
        "Delete",
        REGISTRARS,
        _delete,
        fields=[REASON],
        intro="For a resource that was registered in error and never used.",
        shown_to=lambda user, resource: not deleting.has_traded(resource),
        preview=_preview_deletion,
        dangerous=True,
    ),
]
site.extend(
    Extension(
        "resources",
        __name__,
        row_actions=_RESOURCE_ACTIONS,
        panels=[
            Panel("Retirement", "retirements", lambda resource: {"resource": resource}, hide_empty=True),
            Panel("Takes over from", "retirements", lambda resource: {"successor": resource}, hide_empty=True),
        ],
    )
)


def _call_off(actor: Actor, retirement: Retirement, form: Row) -> Done:
    sentence = f"{retirement.resource_id} stays in service."
    if successor := retirement.successor:
        certificates = counted(Certificate.objects.filter(resource=successor).count(), "certificate")
        its_contracts = counted(Contract.objects.filter(resource=successor).count(), "contract")
        sentence += f" {successor} goes, with its {certificates} and {its_contracts}, and {successor.sc_id} is told."
    return called_off(sentence, retiring.keep_in_service(actor, retirement, form.reason), retirement.pk)


site.add(
    Listing(
        "retirements",
        "Retirements and moves",
        Retirement,
        MEMBERS,
        menu=REGISTRY,
        menu_roles=STAFF,
        intro="A resource is retired or moved from its own page. Its earlier days stay with its earlier SC.",
        empty="No resource has retired or moved.",
        columns=[
            replace(RESOURCE, link=None),
            Col("last_date", "Last Trading Day"),
            Col("successor", value=attrgetter("successor_code"), model_field=Retirement._meta.get_field("successor")),
            Col("reason"),
            Col("who", "Decided by"),
            Col("called_off_at", "Called off"),
        ],
        filters=("resource",),
        row_actions=[
            Action(
                "call-off",
                "Call off",
                REGISTRARS,
                _call_off,
                fields=[REASON],
                when=lambda retirement: not retirement.called_off_at,
                preview=lambda actor, retirement, form: preview_of(_call_off(actor, retirement, form)),
            )
        ],
    )
)


def _last_month(contract: Contract, last: date) -> str:
    if contract.service == Service.RR:
        return f"It is awarded through {last}."
    days = (last - max(contract.valid_from, last.replace(day=1))).days + 1
    return f"{last:%B %Y} pays {counted(days, 'day')} at {money(contract.monthly_payment)} a month."


def _end_contract(actor: Actor, contract: Contract, form: Row) -> Done:
    contracts.end(actor, contract, form.last_date, form.reason)
    return Done(f"The {contract} ends after {form.last_date}. {_last_month(contract, form.last_date)}", id=contract.pk)


def _replace_contract(actor: Actor, contract: Contract, form: Row) -> Done:
    terms = {column.name: getattr(form, column.name) for column in _CONTRACT_TERMS}
    contracts.replace(actor, contract, form.first_date, terms, form.reason)
    new = Contract.objects.get(resource=contract.resource, service=contract.service, valid_from=form.first_date)
    last = form.first_date - timedelta(1)
    earlier = f"The old terms hold through {last}." if new.service == Service.RR else _last_month(contract, last)
    return Done(f"From {form.first_date} the {contract} pays {payment_in_words(new)}. {earlier}")


def _first_possible(contract: Contract, field: str, days_later: int = 0) -> dict[str, date]:
    """A Replacement contract serves out the days whose market has closed, so its forms start from there."""
    if contract.service != Service.RR:
        return {}
    last = retiring.earliest_last_date(Actor(None, timezone.now()), first_unclosed_day())
    return {field: max(last, contract.valid_from) + timedelta(days_later)}


def _terms_to_replace(contract: Contract) -> dict[str, object]:
    terms = {column.name: getattr(contract, column.name) for column in _CONTRACT_TERMS}
    return terms | _first_possible(contract, "first_date", days_later=1)


def _and_what_follows(contract: Contract, done: Done) -> Preview:
    return Preview([done.message, "Its SC is told." if contract.service == Service.RR else _RESETTLED])


_RESETTLED = "Its SC is told, and months that are already settled are marked for recalculation."
_CONTRACT_ACTIONS = [
    Action(
        "end",
        "End",
        Contracts.roles,
        _end_contract,
        fields=[Day("last_date", "The last day that is paid."), REASON],
        confirm="End the contract",
        initial=lambda contract: _first_possible(contract, "last_date"),
        preview=lambda actor, contract, form: _and_what_follows(contract, _end_contract(actor, contract, form)),
        defaults=lambda actor: {"last_date": queries.today(actor.now)},
        dangerous=True,
    ),
    Action(
        "replace",
        "Replace",
        Contracts.roles,
        _replace_contract,
        fields=[Day("first_date", "The first day of the new terms."), *_CONTRACT_TERMS, REASON],
        confirm="Replace the contract",
        initial=_terms_to_replace,
        preview=lambda actor, contract, form: _and_what_follows(contract, _replace_contract(actor, contract, form)),
        defaults=lambda actor: {"first_date": queries.today(actor.now) + timedelta(1)},
        dangerous=True,
    ),
]
site.extend(Extension("contracts", __name__, row_actions=_CONTRACT_ACTIONS))
