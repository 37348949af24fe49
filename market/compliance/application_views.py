from datetime import date
from decimal import Decimal
from functools import partial
from typing import Protocol

from django.utils import timezone

from market.compliance import applications, queries
from market.compliance.facts import FACTS
from market.compliance.models import Application
from market.menus import COMPLIANCE_MENU
from market.registry import columns
from market.registry.queries import today
from market.registry.views import CERTIFICATE_FIELDS, RESOURCE, SC_OF_RESOURCE, issued
from market.rules.terms import SERVICE_NAMES, Service
from market.rules.trading_time import DAY
from portal.accounts.actors import Actor
from portal.accounts.roles import COMPLIANCE, MEMBERS, TRADERS
from portal.files.columns import Day
from portal.files.form_columns import REASON, Prose
from portal.files.reader import Row, TypedRow
from portal.intake.attachments import ATTACHMENTS
from portal.intake.pages import ATTACHMENTS_PANEL
from portal.links import detail_url
from portal.web.declarations import Action, Col, Done, Listing, Values, has_status
from portal.web.forms import label_of
from portal.web.site import site

Status = Application.Status


def _apply(service: Service, actor: Actor, _: None, form: Row) -> Done:
    application = applications.apply(actor, service, form)
    return Done("Your application is with the ISO.", detail_url("applications", application.pk), application.pk)


def _review(actor: Actor, application: Application, _: Row) -> Done:
    applications.review(actor, application)
    return Done("The review has started.", detail_url("applications", application.pk), application.pk)


class _QualifyingTest(TypedRow, Protocol):
    tested_date: date
    tested_mw: Decimal
    notes: str


def _record_test(actor: Actor, application: Application, form: _QualifyingTest) -> None:
    applications.record_qualifying_test(actor, application, form.tested_date, form.tested_mw, form.notes)


def _stated_facts(actor: Actor, application: Application) -> dict[str, object]:
    stated = (
        (label_of(column), application.facts.get(column.name)) for column in FACTS[Service(application.service)][1:]
    )
    return {"more_title": "Technical facts", "more_facts": [(label, value) for label, value in stated if value]}


def _applied_for(application: Application) -> Values:
    return {
        "MW applied for": application.mw,
        "The resource's MW": application.resource.max_mw,
        "Tested on": application.tested_date,
        "MW tested": application.tested_mw,
    }


def _likely_certificate(application: Application) -> Values:
    start = today(timezone.now())
    if sanction := queries.open_disqualifications().get((application.resource_id, Service(application.service))):
        start = max(start, sanction.date + DAY)
    return {"mw": min(application.mw, application.tested_mw or 0), "valid_from": start}


site.add(
    Listing(
        "applications",
        "Applications",
        Application,
        MEMBERS,
        menu=COMPLIANCE_MENU,
        intro="An SC applies for one resource and service. The ISO reviews it, holds a qualifying test, then "
        "issues the certificate or says why not.",
        empty="No applications match.",
        columns=[
            Col("submitted_at", "Submitted"),
            RESOURCE,
            SC_OF_RESOURCE,
            Col("service"),
            Col("mw"),
            Col("status", badge=True),
            Col("tested_date", "Tested on"),
            Col("tested_mw", "Tested", unit="MW"),
            Col("notes", in_table=False),
            Col("certificate", link=lambda row: detail_url("certificates", row.certificate_id), in_table=False),
        ],
        filters=("resource", "sc", "service", "status"),
        has_detail=True,
        detail_context=_stated_facts,
        detail_json=lambda actor, application: {"facts": application.facts},
        panels=[ATTACHMENTS_PANEL],
        actions=[
            Action(
                f"apply-{service.lower()}",
                f"Apply for {name}",
                TRADERS,
                partial(_apply, service),
                [columns.RESOURCE, *FACTS[service], ATTACHMENTS],
            )
            for service, name in SERVICE_NAMES.items()
        ],
        row_actions=[
            Action(
                "review",
                "Start the review",
                COMPLIANCE,
                _review,
                when=has_status(Status.SUBMITTED),
                one_click=True,
            ),
            Action(
                "record-test",
                "Record the qualifying test",
                COMPLIANCE,
                _record_test,
                [Day("tested_date"), columns.mw_column("tested_mw", "What it showed."), Prose("notes", default="")],
                when=has_status(Status.IN_REVIEW, Status.TESTED),
                defaults=lambda actor: {"tested_date": today(actor.now)},
                terms=_applied_for,
            ),
            Action(
                "issue",
                "Issue the certificate",
                COMPLIANCE,
                lambda actor, row, form: issued(applications.issue(actor, row, form)),
                CERTIFICATE_FIELDS,
                intro="To end a disqualification, it must start on a later date than the failure.",
                when=has_status(Status.TESTED),
                initial=_likely_certificate,
                terms=_applied_for,
            ),
            Action(
                "reject",
                "Reject",
                COMPLIANCE,
                lambda actor, row, form: applications.reject(actor, row, form.reason),
                [REASON],
                when=has_status(*Application.OPEN),
                terms=_applied_for,
                dangerous=True,
            ),
            Action(
                "withdraw",
                "Withdraw the application",
                TRADERS,
                lambda actor, row, _: applications.withdraw(actor, row),
                when=has_status(*Application.OPEN),
                dangerous=True,
            ),
        ],
    )
)
