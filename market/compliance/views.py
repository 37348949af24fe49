from collections.abc import Callable
from dataclasses import astuple, replace
from decimal import Decimal

from market.compliance import application_views, findings, operations, queries  # noqa: F401
from market.compliance.models import Application, Check, Request, Sanction
from market.compliance.sheets import FINDINGS, PLAN
from market.menus import COMPLIANCE_MENU
from market.registry import columns
from market.registry.models import Resource, Retirement
from market.registry.queries import time_zone, today
from market.registry.views import RESOURCE, SC_OF_RESOURCE, sheet_listing
from market.rules.eligibility import Status
from market.rules.terms import AUCTIONED, Service
from market.rules.trading_time import HOUR, hour_end, hours_of
from portal.accounts.actors import Actor
from portal.accounts.queries import participant_options
from portal.accounts.roles import COMPLIANCE, MEMBERS, SC_USERS, STAFF, TRADERS
from portal.files.columns import REQUIRED, Choice, Day, Flag, Number
from portal.files.form_columns import REASON, Lookup, Prose
from portal.files.reader import Row
from portal.intake.attachments import ATTACHMENTS
from portal.intake.pages import ATTACHMENTS_PANEL
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Button, Card, Col, Done, Extension, Item, Listing, Values, has_status
from portal.web.reports import Report
from portal.web.site import site

MESSAGE = Prose("message", default="")
_NOT_IN_THE_TABLE = (
    "delivered_mw",
    "notes",
    "response_seconds",
    "available_through",
    "other_failure",
    "notified_date",
    "notified_hour",
    *(column.name for column in (*findings.VOLTAGE_TERMS, *findings.BLACK_START_TERMS)),
)
_REMARKS = FINDINGS[2:]


def _positions(actor: Actor, form: Row) -> list[tuple[object, ...]]:
    found = queries.positions(actor.now, actor.sc or form.sc, form.resource)
    return [
        astuple(each) for each in found if form.status in (None, each.status) and form.service in (None, each.service)
    ]


Report(
    "standing",
    "Standing",
    MEMBERS,
    [
        replace(columns.RESOURCE, default=None),
        Lookup("sc", default=None, options=participant_options, staff_only=True),
        replace(columns.service_column(tuple(Service)), default=None),
        Choice("status", default=None, choices=(*Status, "WARNED", "RETIRED")),
    ],
    lambda actor: {},
    ("resource", "sc", "service", "status", "mw", "until", "next_step"),
    _positions,
    "Each resource by service, today. A warning covers all of a resource's services; a disqualification only one.",
    "Nothing matches. Register a resource, then apply for a certificate.",
    links={"resource": lambda row: detail_url("resources", row[0])},
).add(COMPLIANCE_MENU)


def _resource_page(actor: Actor, resource: Resource) -> dict[str, object]:
    return {
        "positions": list(queries.positions(actor.now, resource.sc_id, resource.code)),
        "retirement": Retirement.objects.in_force().filter(resource=resource).first(),
    }


site.extend(Extension("resources", __name__, detail_context=_resource_page))


def _this_hour(actor: Actor) -> dict[str, object]:
    day, zone = today(actor.now), time_zone()
    hour = next(hour for hour in hours_of(day, zone) if actor.now < hour_end(day, hour, zone))
    return {"date": day, "hour": hour, "kind": "TEST"}


def _plan(actor: Actor, _: None, form: Row) -> Done:
    check = operations.plan(actor, form.resource, form.service, form.kind, form.date, form.hour, form.required_mw)
    return Done("Planned. The SC cannot see it until it has a result.", detail_url("tests", check.pk), check.pk)


def _record(actor: Actor, check: Check, form: Row) -> Done:
    operations.record_result(actor, check, form)
    check.refresh_from_db()
    return Done(f"Recorded as {check.get_status_display().lower()}, and {check.resource.sc_id} is told.", id=check.pk)


def _requested(request: Request) -> Done:
    return Done("Your request is with the ISO.", detail_url("requests", request.pk), request.pk)


sheet_listing(
    "tests",
    "Record a result",
    hidden=_NOT_IN_THE_TABLE,
    more=[SC_OF_RESOURCE, Col("result", value=findings.in_words, style="prose"), Col("status", badge=True)],
    menu=COMPLIANCE_MENU,
    intro="Tests are unannounced. A result counts from the end of the hour in which it is recorded, since the SC is "
    "told then. A failure brings a warning and a penalty; a second one, in an hour that begins under that warning, "
    "disqualifies the resource from that service.",
    empty="No tests match.",
    order=("-date", "-hour", "-pk"),
    filters=("date", "resource", "sc", "service", "kind", "status"),
    has_detail=True,
    actions=[Action("plan", "Plan a test", COMPLIANCE, _plan, PLAN, defaults=_this_hour)],
    buttons=[Button("Longest untested", "/untested/", STAFF)],
    extended_in=("market.audits.preview_views", "market.audits.views"),
    row_actions=[
        Action(
            "record",
            "Record the result",
            COMPLIANCE,
            _record,
            fields=FINDINGS,
            when=has_status(*Check.AWAITED),
            shown_to=lambda user, check: check.service in AUCTIONED,
        ),
        Action(
            "record-voltage",
            "Record the result",
            COMPLIANCE,
            _record,
            fields=[*(replace(column, default=REQUIRED, help="") for column in findings.VOLTAGE_TERMS), *_REMARKS],
            intro="It passes with enough MVAr, at a power factor at least as far from 1 as the required one (§8.10E).",
            when=lambda check: (check.status, check.service) == ("PLANNED", Service.VS),
            initial=lambda check: {"required_mvar": check.required_mw},
        ),
        Action(
            "record-black-start",
            "Record the result",
            COMPLIANCE,
            _record,
            fields=[Flag("started"), *findings.BLACK_START_TERMS[1:], *_REMARKS],
            when=lambda check: (check.status, check.service) == ("PLANNED", Service.BS),
        ),
        Action(
            "cancel",
            "Cancel the test",
            COMPLIANCE,
            lambda actor, check, _: operations.cancel(actor, check),
            when=has_status(*Check.AWAITED),
            terms=lambda check: {"Status": check.get_status_display()},
        ),
        Action(
            "void",
            "Void",
            COMPLIANCE,
            lambda actor, check, form: operations.void(actor, check, form.reason),
            [REASON],
            intro="For a result entered in error. Its sanctions are worked out again, and its day is marked for "
            "recalculation.",
            when=has_status(*Check.COUNTING),
        ),
        Action(
            "excuse",
            "Excuse",
            COMPLIANCE,
            lambda actor, check, form: operations.excuse(actor, check, form.reason),
            [REASON],
            intro="The penalty is dropped (§8.13.2). It stays a failure in every other way.",
            when=lambda check: check.status == "FAILED" and not check.excused,
        ),
        Action(
            "records",
            "Submit availability records",
            TRADERS,
            lambda actor, check, form: _requested(operations.submit_availability(actor, check, form)),
            [Day("available_through", "The last day on which the records show it available."), MESSAGE, ATTACHMENTS],
            intro="If the ISO accepts them, the penalty reaches back only to the end of that day (§8.10.2.1).",
            when=has_status("FAILED"),
            shown_to=lambda user, check: check.resource.sc_id == user.participant_id,
        ),
    ],
)
Report(
    "untested",
    "Longest untested",
    STAFF,
    [],
    lambda actor: {},
    ("resource", "sc", "service", "last_test", "days"),
    lambda actor, form: queries.longest_untested(actor.now),
    "Certified resources by the days since their last test, or since their certificate began.",
    "No resource is certified.",
    links={"resource": lambda row: detail_url("resources", row[0])},
).add(COMPLIANCE_MENU)

site.add(
    Listing(
        "sanctions",
        "Sanctions",
        Sanction,
        MEMBERS,
        menu=COMPLIANCE_MENU,
        intro="A warning lasts until the resource's next test, or six months from its notice. A disqualification lasts "
        "until a certificate is issued that starts on a later date than its notice.",
        empty="No sanctions.",
        columns=[
            Col("date"),
            Col("hour"),
            RESOURCE,
            SC_OF_RESOURCE,
            Col("service"),
            Col("sanction", path="kind", badge=True),
            Col("starts_at", "Counts from"),
            Col("expires_date", "Runs out on"),
            Col("ended_at", "Ended by a test"),
            Col("voided_at", "Withdrawn"),
        ],
        filters=("resource", "sc", "service", "sanction"),
        buttons=[Button("Ask for a retest", "/requests/retest/", TRADERS)],
    )
)


def _offered_records(request: Request) -> Values:
    failure = request.failure
    return {
        "Available through": request.available_through,
        "Result": failure and f"{failure}: {failure.get_status_display().lower()}",
        "Already accepted through": failure and failure.available_through,
    }


def _open(kind: str) -> Callable[[Request], bool]:
    return lambda request: request.status == Request.Status.SUBMITTED and request.kind == kind


site.add(
    Listing[Request](
        "requests",
        "Requests",
        Request,
        MEMBERS,
        menu=COMPLIANCE_MENU,
        intro="Retests that SCs ask for, and availability records that they submit from a failed test's page.",
        empty="No requests.",
        columns=[
            Col("submitted_at", "Submitted"),
            Col("kind"),
            RESOURCE,
            SC_OF_RESOURCE,
            Col("service"),
            Col("status", badge=True),
            Col("failure", "Failed test", link=lambda row: detail_url("tests", row.failure_id), in_table=False),
            Col("available_through", in_table=False),
            Col("message"),
            Col("answer"),
        ],
        filters=("resource", "sc", "kind", "status"),
        has_detail=True,
        panels=[ATTACHMENTS_PANEL],
        actions=[
            Action(
                "retest",
                "Ask for a retest",
                TRADERS,
                lambda actor, _, form: _requested(
                    operations.ask_for_retest(actor, form.resource, form.service, form.message)
                ),
                [columns.RESOURCE, columns.service_column(tuple(Service)), MESSAGE],
                intro="A pass ends the warning; a failure disqualifies. You pay for the test whatever the result "
                "(§8.10N.2).",
            )
        ],
        row_actions=[
            Action(
                "grant",
                "Plan the retest",
                COMPLIANCE,
                operations.grant_retest,
                [*PLAN[:2], PLAN[-1], Number("cost", "Charged on the day of the test.", Decimal("0.00"), unit="$")],
                when=_open(Request.Kind.RETEST),
                defaults=lambda actor: _this_hour(replace(actor, now=actor.now + HOUR)),
            ),
            Action(
                "accept",
                "Accept the records",
                COMPLIANCE,
                lambda actor, request, _: operations.accept_records(actor, request),
                when=_open(Request.Kind.RECORDS),
                terms=_offered_records,
            ),
            Action(
                "reject",
                "Reject",
                COMPLIANCE,
                lambda actor, request, form: operations.reject_request(actor, request, form.reason),
                [REASON],
                when=has_status(Request.Status.SUBMITTED),
            ),
        ],
    )
)


@site.card(SC_USERS, order=35)
def warnings(actor: Actor) -> Card:
    troubled = [
        each for each in queries.positions(actor.now, actor.sc) if each.next_step and each.status != Status.PENDING
    ]
    items = [
        Item(f"{each.resource} {each.service}", detail_url("resources", each.resource), each.status)
        for each in troubled
    ]
    empty = "Every certificate is in good standing."
    return Card("Warnings and certificates", items[:8], empty, more="/standing/", total=len(items))


@site.card(COMPLIANCE, order=10)
def queues(actor: Actor) -> Card:
    waiting: list[tuple[str, type[Resource | Application | Check | Request], str, str]] = [
        ("Resources to approve", Resource, "resources", "PENDING"),
        ("Applications to review", Application, "applications", "SUBMITTED"),
        ("Qualifying tests to hold", Application, "applications", "IN_REVIEW"),
        ("Certificates to issue", Application, "applications", "TESTED"),
        ("Planned tests to record", Check, "tests", "PLANNED"),
        ("Started tests to record", Check, "tests", "STARTED"),
        ("Requests to answer", Request, "requests", "SUBMITTED"),
    ]
    items = [
        Item(text, list_url(listing, status=status), figure=str(model.objects.filter(status=status).count()))
        for text, model, listing, status in waiting
    ]
    return Card("Your queues", items)


@site.card(COMPLIANCE, order=20)
def untested(actor: Actor) -> Card:
    items = [
        Item(
            f"Plan a test of {code} {service}",
            list_url("tests/plan", resource=code, service=service, kind="TEST"),
            figure=f"{days} days",
        )
        for code, _, service, _, days in queries.longest_untested(actor.now)[:6]
    ]
    return Card("Longest untested", items, "No resource is certified.", "/untested/")
