from collections.abc import Callable
from datetime import date
from typing import Any

from django.utils import timezone

from market.registry import columns, contract_terms, operations, queries, setting_views
from market.registry.models import Certificate, Resource, ResourceEvent, Setting, Suspension, Zone
from market.registry.setting_sheet import risks_ahead
from market.registry.sheets import REGISTRARS
from market.rules.safeguards import SAFEGUARDS
from market.rules.trading_time import DAY
from market.timetable.queries import first_unclosed_day
from portal.accounts.actors import Actor
from portal.accounts.models import Participant, User
from portal.accounts.roles import COMPLIANCE, EVERYONE, ISO_ADMINS, MEMBERS, SC_USERS, STAFF, TRADERS, Role
from portal.files.columns import Column
from portal.files.form_columns import REASON, Instant
from portal.files.reader import Row
from portal.intake.pages import add_sheet, columns_of
from portal.intake.sheets import SHEETS
from portal.links import detail_url, list_url
from portal.web.access import may
from portal.web.declarations import Action, Button, Card, Col, Done, Item, Listing, Panel, Values, has_status
from portal.web.forms import label_of
from portal.web.menus import REGISTRY
from portal.web.site import site
from portal.wording import counted, moment, shown

RESOURCE: Col = Col("resource", link=lambda row: detail_url("resources", row.resource_id))
SC_OF_RESOURCE: Col = Col("sc", path="resource__sc")
CERTIFICATE_FIELDS = (columns.mw_column(), columns.VALID_FROM, columns.VALID_TO, columns.RATE_CAP)


def sheet_listing(
    name: str,
    add_title: str = "Add",
    hidden: tuple[str, ...] = (),
    more: Any = (),
    form_defaults: Callable[[Actor], Values] | None = None,
    **options: Any,
) -> Listing:
    """The list of a sheet's rows, with its form, upload and API. The form starts from `form_defaults`."""
    sheet = SHEETS[name]
    shown_columns = [*columns_of(sheet, hidden), *more]
    options = {"roles": MEMBERS, "order": [sheet.field_name(part) for part in sheet.key] or ["-pk"], **options}
    listing = Listing(sheet.listing_name, sheet.title, sheet.model, columns=shown_columns, **options)
    add_sheet(name, listing, add_title)
    if form_defaults:
        listing.actions[0].defaults = form_defaults
    return listing


def _from_today(actor: Actor) -> Values:
    return {"valid_from": queries.today(actor.now)}


def _registration(resource: Resource) -> Values:
    sheet = SHEETS["resources"]
    values = sheet.values_of(resource)
    return {label_of(column): values[column.name] for column in sheet.public_columns}


def _approve(actor: Actor, resource: Resource, form: Row) -> Done:
    operations.approve_resource(actor, resource)
    return Done(f"{resource} is approved at {shown(resource.max_mw)} MW, and {resource.sc_id} is told.", id=resource.pk)


def _certified(certificate: Certificate) -> Values:
    ahead = certificate.suspensions.filter(ends_at__gt=timezone.now()).order_by("starts_at", "pk")
    return {
        "MW": certificate.mw,
        "Valid from": certificate.valid_from,
        "Valid to": certificate.valid_to,
        "Suspended": "; ".join(f"{moment(each.starts_at)} until {moment(each.ends_at)}" for each in ahead),
    }


def _of_resource(resource: Resource) -> dict[str, object]:
    return {"resource": resource}


sheet_listing(
    "resources",
    "Register a resource",
    hidden=("owner_email", "hydro", "firm", "dynamic", "mss", "system_unit", "intertie", "contact", "energy_mwh"),
    more=[Col("status", badge=True)],
    menu=REGISTRY,
    intro="An SC registers a resource and the ISO approves it. A change of its limits counts from the first day "
    "whose market is still open.",
    filters=("resource", "sc", "zone", "kind", "status", "must_run"),
    has_detail=True,
    detail_template="market/resource.html",
    panels=[
        Panel("Parts of this System Unit", "resources", lambda resource: {"system_unit": resource}, hide_empty=True),
        Panel("Certificates", "certificates", _of_resource, without=("resource", "sc")),
        Panel("Tests and audits", "tests", _of_resource, hide_empty=True, without=("resource", "sc")),
        Panel("Timeline", "timeline", _of_resource, hide_empty=True, without=("resource", "sc")),
    ],
    row_actions=[
        Action(
            "approve",
            "Approve",
            REGISTRARS,
            _approve,
            when=has_status(Resource.Status.PENDING),
            one_click=True,
            terms=_registration,
        ),
        Action(
            "contact",
            "Update the contact",
            TRADERS | REGISTRARS,
            lambda actor, resource, form: operations.update_contact(actor, resource, form.contact),
            [Column("contact", "Who answers for it at any hour, with a telephone number (§8.4.5).")],
            initial=lambda resource: {"contact": resource.contact},
        ),
        Action(
            "reject",
            "Reject",
            REGISTRARS,
            lambda actor, resource, form: operations.reject_resource(actor, resource, form.reason),
            [REASON],
            when=has_status(Resource.Status.PENDING),
            terms=_registration,
        ),
    ],
    extended_in=("market.compliance.views", "market.lifecycle.resource_views"),
)


def issue(actor: Actor, source: Certificate, form: Row) -> Certificate:
    terms = (form.mw, form.valid_from, form.valid_to, form.rate_cap)
    return operations.issue_certificate(actor, source.resource_id, source.service, *terms)


def issued(certificate: Certificate) -> Done:
    return Done("The certificate is issued.", detail_url("certificates", certificate.pk), certificate.pk)


def _renewal(certificate: Certificate) -> dict[str, object]:
    """It follows on from this one, but starts on no day that has begun."""
    last = max(certificate.valid_from, queries.today(timezone.now()))
    if certificate.valid_to and certificate.valid_to < date.max:
        last = max(last, certificate.valid_to)
    return {"mw": certificate.mw, "rate_cap": certificate.rate_cap, "valid_from": last + DAY}


def _is_in_force(certificate: Certificate) -> bool:
    return not certificate.withdrawn_at


sheet_listing(
    "certificates",
    "Issue a certificate",
    more=[SC_OF_RESOURCE, Col("withdrawn_at", "Withdrawn")],
    form_defaults=_from_today,
    extended_in=("market.audits.preview_views",),
    menu=REGISTRY,
    intro="A resource may offer a service only up to its certified MW. Of several certificates that cover a date, "
    "the one that starts last counts.",
    filters=("resource", "sc", "service"),
    has_detail=True,
    panels=[
        Panel("Suspensions", "suspensions", lambda certificate: {"certificate": certificate}, hide_empty=True),
        Panel(
            "Timeline", "timeline", lambda row: {"resource": row.resource_id, "service": row.service}, hide_empty=True
        ),
    ],
    row_actions=[
        Action(
            "renew",
            "Renew",
            COMPLIANCE,
            lambda actor, certificate, form: issued(issue(actor, certificate, form)),
            CERTIFICATE_FIELDS,
            intro="This issues a new certificate. If it starts after the day of a disqualification, it ends that.",
            initial=_renewal,
            terms=_certified,
        ),
        Action(
            "suspend",
            "Suspend",
            COMPLIANCE,
            lambda actor, certificate, form: operations.suspend(
                actor, certificate, form.start, form.until, form.reason
            ),
            [Instant("start", "Market time; empty for now.", None), Instant("until", "Market time."), REASON],
            when=_is_in_force,
        ),
        Action(
            "lift",
            "Lift the suspension",
            COMPLIANCE,
            lambda actor, certificate, form: operations.lift_suspensions(actor, certificate, form.reason),
            [REASON],
            when=lambda certificate: certificate.suspensions.filter(ends_at__gt=timezone.now()).exists(),
            terms=_certified,
        ),
        Action(
            "withdraw",
            "Withdraw",
            COMPLIANCE,
            lambda actor, certificate, form: operations.withdraw(actor, certificate, form.reason),
            [REASON],
            intro="Bids are left out from now on, and capacity already sold is bought back Hour-Ahead.",
            when=_is_in_force,
        ),
    ],
)

site.add(
    Listing(
        "suspensions",
        "Suspensions",
        Suspension,
        MEMBERS,
        columns=[
            Col("resource", path="certificate__resource"),
            Col("service", path="certificate__service"),
            Col("starts_at", "From"),
            Col("ends_at", "Until"),
            Col("reason"),
        ],
        filters=("resource", "service"),
    )
)

site.add(
    Listing(
        "timeline",
        "Timeline",
        ResourceEvent,
        MEMBERS,
        columns=[Col("at", "When"), RESOURCE, Col("sc"), Col("service"), Col("event"), Col("detail"), Col("who")],
        filters=("resource", "sc", "service"),
    )
)

sheet_listing(
    "contracts",
    "Add a contract",
    hidden=("monthly_payment", "energy_price", "startup_payment", "mw", "capacity_price", "approval"),
    more=[SC_OF_RESOURCE, Col("terms", value=contract_terms.all_in_words, style="prose")],
    menu=REGISTRY,
    intro="Voltage Support and Black Start are contracted by the month. A long-term Replacement contract needs the "
    "Governing Board's approval (§8.3.4): its MW are awarded in every hour before the auction, at its own price.",
    extended_in=("market.lifecycle.resource_views",),
    filters=("resource", "sc", "service"),
)
sheet_listing(
    "participants",
    "Add a participant",
    hidden=("address",),
    menu=REGISTRY,
    menu_roles=STAFF,
    rows=lambda rows: rows.exclude(kind=Participant.Kind.ISO),
    filters=("sc", "name", "kind"),
    extended_in=("market.lifecycle.views",),
    has_detail=True,
)
sheet_listing(
    "zones",
    "Add a zone",
    roles=EVERYONE,
    menu=REGISTRY,
    menu_roles=MEMBERS,
    filters=("zone",),
    extended_in=("market.lifecycle.views",),
)
sheet_listing(
    "rules",
    "Change a setting",
    roles=EVERYONE,
    menu=REGISTRY,
    intro="Each day is cleared and settled under the settings of its date. A setting that is not listed has its "
    "default.",
    warnings=lambda actor: [
        *(risks_ahead(actor.now).values() if may(actor.user, STAFF) else ()),
        *setting_views.departures_ahead(),
    ],
    empty="Every setting has its default.",
    form_defaults=lambda actor: {"effective_from": first_unclosed_day()},
    extended_in=("market.lifecycle.setting_views",),
    filters=("name",),
    buttons=[Button("Settings in force, explained", "/rules-in-force/", EVERYONE)],
)


@site.card(ISO_ADMINS, order=0)
def set_up(actor: Actor) -> Card:
    in_force = queries.settings_for(date.max)
    steps = [
        (
            "Check the time zone and the other settings",
            "/rules/",
            Setting.objects.exclude(name__in=SAFEGUARDS).exists() or Resource.objects.exists(),
        ),
        (
            "Recommended: turn on bind_schedules, so that no SC is paid for energy that nobody supplied",
            list_url("rules/add", name="bind_schedules", value="yes"),
            in_force.bind_schedules,
        ),
        (
            "Recommended: turn on check_room, so that only reserve that can be delivered is bought",
            list_url("rules/add", name="check_room", value="yes"),
            in_force.check_room,
        ),
        (
            "Recommended: turn on settle_orders, so that following the ISO's orders costs nothing",
            list_url("rules/add", name="settle_orders", value="yes"),
            in_force.settle_orders,
        ),
        ("Add the zones", "/zones/", Zone.objects.exists()),
        ("Add the participants", "/participants/", Participant.objects.exists()),
        *(
            (f"Invite {label} user", "/users/invite/", User.objects.holding(frozenset(roles)).exists())
            for label, roles in (
                ("an operator", [Role.OPERATOR]),
                ("a compliance", [Role.COMPLIANCE]),
                ("a settlements", [Role.SETTLEMENTS]),
                ("each SC's first", SC_USERS),
            )
        ),
        ("Register resources; the market's clock starts with the first", "/resources/", queries.approved().exists()),
        ("Have compliance staff issue certificates", "/certificates/", Certificate.objects.exists()),
    ]
    return Card(
        "Set up the market", [Item(text, link, "Done" if is_done else "To do") for text, link, is_done in steps]
    )


@site.card(TRADERS, order=37)
def missing_contacts(actor: Actor) -> Card | None:
    certified = queries.approved().filter(sc=actor.sc, contact="", certificates__isnull=False)
    codes = sorted(set(certified.values_list("pk", flat=True)) - queries.out_of_service(queries.today(actor.now)))
    items = [Item(code, detail_url("resources", code) + "contact/", "To do") for code in codes[:5]]
    title = f"Give a 24-hour contact for {counted(len(codes), 'resource')}"
    return Card(title, items, more="/resources/", total=len(codes)) if codes else None
