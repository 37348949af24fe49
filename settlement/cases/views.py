from django.db.models import Max

from market.registry import columns
from market.rules.terms import AUCTIONED
from portal.accounts.actors import Actor
from portal.accounts.roles import OPERATORS, SETTLEMENTS, STAFF, Role
from portal.files.columns import Choice, Column, Day, Number
from portal.files.form_columns import Lookup
from portal.files.reader import Row
from portal.links import detail_url
from portal.web.declarations import Action, Col, Done, Listing, Values
from portal.web.site import site
from settlement.cases import what_if
from settlement.cases.models import WhatIf
from settlement.cases.what_if_views import parts_of
from settlement.menus import SETTLEMENT
from settlement.statements.models import Settlement

_FIELDS = [
    Day("first_date"),
    Day("last_date"),
    Column("settings", "Separated by commas, such as substitution=no or edition=1999, price_cap=150.", "", length=1000),
    Lookup(
        "without_resource",
        "It offers and self-provides nothing. Its energy stays as it was.",
        "",
        options=columns.resource_options,
    ),
    Lookup(
        "usual_bids_for",
        "This SC's bids are lowered to each resource's usual winning bid, where they are above it.",
        "",
        options=columns.sc_options,
    ),
    Choice(
        "requirement",
        "The service of which more or less is required.",
        "",
        choices=AUCTIONED,
        spellings=columns.SERVICE_SPELLINGS,
    ),
    Number("percentage", "Of that requirement, in every hour: 120 asks for a fifth more.", None, unit="%", most=1000),
]


def _last_settled_day(actor: Actor) -> Values:
    day = Settlement.objects.aggregate(last=Max("date"))["last"]
    return {"first_date": day, "last_date": day}


def _start(actor: Actor, _: None, form: Row) -> Done:
    study = what_if.start(
        actor,
        form.first_date,
        form.last_date,
        form.settings,
        without_resource=form.without_resource,
        held_sc=form.usual_bids_for,
        requirement=form.requirement,
        requirement_pct=form.percentage,
    )
    message = "Started. This page follows it, and your inbox will say how it ended."
    return Done(message, detail_url("what-ifs", study.pk), study.pk)


site.add(
    Listing(
        "what-ifs",
        "What-if",
        WhatIf,
        STAFF,
        menu=SETTLEMENT,
        intro="Replays settled days with other settings, bids or requirements, and touches no real data.",
        empty="No what-if has been run.",
        columns=[
            Col("question", "What if", style="prose"),
            Col("settings", in_table=False),
            Col("first_date"),
            Col("last_date"),
            Col("who", "Asked by"),
            Col("status", path="job__status", badge=True, link=lambda study: detail_url("jobs", study.job_id)),
        ],
        has_detail=True,
        detail_template="settlement/what_if.html",
        detail_context=lambda actor, study: {"parts": parts_of(study)},
        detail_json=lambda actor, study: {"result": study.result},
        refresh_while=lambda study: study.job is not None and study.job.is_active,
        actions=[
            Action(
                "start",
                "Run a what-if",
                OPERATORS | SETTLEMENTS | {Role.AUDITOR},
                _start,
                _FIELDS,
                intro="Give one change or several. A bid beyond a new price cap or floor is moved to it; a row that "
                "the new rules refuse is left out.",
                defaults=_last_settled_day,
            )
        ],
    )
)
