from collections import defaultdict
from collections.abc import Mapping
from dataclasses import asdict
from decimal import Decimal
from functools import partial
from typing import Any

from django.db.models import Exists, OuterRef

from market.registry import columns
from market.registry.views import sheet_listing
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, OPERATORS, SETTLEMENTS, STAFF
from portal.files.form_columns import REASON
from portal.intake.pages import VersionsFilter
from portal.jobs.views import started
from portal.links import detail_url, list_url
from portal.web.api import json_value
from portal.web.charts import bar_chart
from portal.web.declarations import Action, Chart, Col, Listing, Panel
from portal.web.site import site
from settlement.charges.glossary import FAMILY_OF, GLOSSARY
from settlement.menus import SETTLEMENT
from settlement.statements import dispute_views, documents, home, operations, queries  # noqa: F401
from settlement.statements.models import InputChange, Line, Settlement, Statement

SETTLERS = OPERATORS | SETTLEMENTS
DAYS_CHARTED = 31
DIFFERENCES_SHOWN = 100

SETTLE = Action(
    "settle",
    "Settle a day",
    SETTLERS,
    lambda actor, _, form: started(operations.request_settlement(actor, form.date)),
    [columns.DATE],
    intro="The scheduler settles each day by itself. Settling again issues a new version only if something changed.",
)


def charges_over_time(statements: Any, chosen: Mapping[str, Any]) -> list[Chart]:
    latest = list(
        statements.filter(superseded_by=None)
        .order_by("-date")
        .values_list("sc", "date", "by_charge")[: DAYS_CHARTED + 1]
    )
    if len({sc for sc, _, _ in latest}) != 1 or len(latest) < 2:
        return []
    amounts: dict[str, dict[Any, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for _, day, by_charge in latest[:DAYS_CHARTED]:
        for charge, amount in by_charge:
            amounts[FAMILY_OF.get(charge, "Other")][day] += Decimal(amount)
    days = sorted(day for _, day, _ in latest[:DAYS_CHARTED])
    series = {family: [amounts[family].get(day) for day in days] for family in sorted(amounts)}
    return [
        bar_chart("Charges by day: above zero you pay", [f"{day:%m-%d}" for day in days], series, "Trading Day", "$")
    ]


def _statement_facts(actor: Actor, statement: Statement) -> dict[str, Any]:
    is_revision = statement.version > 1
    return {
        "by_charge": queries.totals_by_charge(statement),
        "by_hour": [(hour, Decimal(amount)) for hour, amount in statement.by_hour],
        "differences": queries.differences(statement) if is_revision else [],
        "causes": queries.causes(statement, actor.sc) if is_revision else [],
    }


def _statement_page(actor: Actor, statement: Statement) -> dict[str, Any]:
    versions = Statement.objects.filter(date=statement.date, sc=statement.sc_id).order_by("version")
    return _statement_facts(actor, statement) | {"versions": versions, "shown": f":{DIFFERENCES_SHOWN}"}


def _statement_json(actor: Actor, statement: Statement) -> dict[str, Any]:
    facts = _statement_facts(actor, statement)
    return {
        "by_charge": dict(statement.by_charge),
        "by_hour": [{"hour": hour, "amount": amount} for hour, amount in statement.by_hour],
        "estimates": statement.estimates,
        "differences": [
            {name: json_value(value) for name, value in asdict(each).items()} for each in facts["differences"]
        ],
        "causes": [{"cause": cause, "detail": detail} for cause, detail in facts["causes"]],
    }


site.add(
    Listing(
        "statements",
        "Statements",
        Statement,
        MEMBERS,
        menu=SETTLEMENT,
        intro="One for each Trading Day. A positive amount is owed by the SC, a negative one to it. A statement never "
        "changes; a recalculation issues a new version.",
        empty="No statements match. A day is settled a few days after it ends.",
        rows=lambda rows: queries.with_successor(rows).select_related("settlement__finalisation"),
        order=("-date", "sc", "-version"),
        columns=[
            Col("date"),
            Col("sc"),
            Col("version"),
            Col("status", value=lambda row: queries.status_of(row.settlement, row.superseded_by), badge=True),
            Col("total", unit="$"),
            Col("change", unit="$"),
            Col("estimated", "Has estimates", value=lambda row: bool(row.estimates)),
            Col("issued_at", "Issued", "settlement__issued_at"),
            Col("dispute_until", path="settlement__dispute_until", in_table=False),
        ],
        filters=("date", "sc"),
        extra_filters={"versions": VersionsFilter("superseded_by")},
        chart=charges_over_time,
        has_detail=True,
        detail_template="settlement/statement.html",
        detail_context=_statement_page,
        detail_json=_statement_json,
        downloads={
            "statement.pdf": documents.as_pdf,
            "statement.xlsx": partial(documents.as_sheet, "xlsx"),
            "statement.csv": partial(documents.as_sheet, "csv"),
        },
        panels=[Panel("Lines", "lines", lambda statement: {"statement": statement}, without=("date", "sc"))],
    )
)


def _explanation(actor: Actor, line: Line) -> dict[str, Any]:
    entry, day = GLOSSARY[line.charge], line.statement.date
    formula, steps, table = line.working
    sources = []
    for name in entry.inputs:
        listing = site.listings[name.replace("_", "-")]
        narrowing = {"date": day, "hour": line.hour, "resource": line.resource, "sc": line.statement.sc_id}
        if line.charge == "TEST_PENALTY":
            narrowing = {"resource": line.resource, "service": line.service, "date_to": day}
        kept = {name: value for name, value in narrowing.items() if name.removesuffix("_to") in listing.filters}
        sources.append({"title": listing.title, "url": list_url(listing.name, **kept)})
    return {
        "section": entry.section,
        "meaning": entry.meaning,
        "formula": formula,
        "steps": steps,
        "intervals": table,
        "sources": sources,
    }


def _latest_statement(actor: Actor) -> dict[str, Any]:
    latest = Statement.objects.visible_to(actor.user).order_by("-date", "-version", "pk").first()
    return {"statement": latest.pk} if latest else {}


site.add(
    Listing(
        "lines",
        "Statement lines",
        Line,
        MEMBERS,
        intro="Open a line to see its tariff section, its formula with the real numbers, and the data behind it.",
        order=("pk",),
        columns=[
            Col("statement", in_table=False),
            Col("date", path="statement__date", link=lambda line: detail_url("statements", line.statement_id)),
            Col("sc", path="statement__sc"),
            Col("hour"),
            Col("charge", style="wraps"),
            *(Col(name) for name in ("market", "service", "region", "resource")),
            Col("quantity", unit="MW or MWh"),
            Col("rate", unit="$"),
            Col("amount", unit="$"),
        ],
        filters=("statement", "date", "sc", "hour", "charge", "resource"),
        default_filters=_latest_statement,
        has_detail=True,
        detail_template="settlement/line.html",
        detail_context=_explanation,
        detail_json=_explanation,
        panels=[Panel("Disputes", "disputes", lambda line: {"line": line}, hide_empty=True)],
        row_actions=[dispute_views.RAISE_DISPUTE],
    )
)
dispute_views.add_listing()


def _is_preliminary(row: Any) -> bool:
    return not row.superseded_by and not queries.is_final(row)


site.add(
    Listing(
        "settlements",
        "Settlement runs",
        Settlement,
        STAFF,
        menu=SETTLEMENT,
        intro="Statements become final when the dispute window closes. A day with estimates also needs the "
        "operator's consent.",
        empty="No day has been settled.",
        rows=lambda rows: (
            queries.with_successor(rows)
            .select_related("finalisation", "consent")
            .annotate(is_marked=Exists(queries.pending_changes().filter(date=OuterRef("date"))))
        ),
        order=("-date", "-version"),
        columns=[
            Col("date"),
            Col("version"),
            Col("status", value=lambda row: queries.status_of(row, row.superseded_by), badge=True),
            Col("inputs_changed", value=lambda row: row.is_marked and not row.superseded_by),
            Col("estimated_intervals", link=lambda row: list_url("missing-readings", date=row.date)),
            Col("issued_at", "Issued"),
            Col("dispute_until"),
            Col("consent", value=lambda row: str(getattr(row, "consent", "")), in_table=False),
        ],
        filters=("date",),
        has_detail=True,
        panels=[
            Panel("Changed since", "changes", lambda row: {"date": row.date, "settled_by": None}, hide_empty=True),
            Panel("Statements", "statements", lambda row: {"settlement": row}),
        ],
        actions=[SETTLE],
        row_actions=[
            Action(
                "again",
                "Settle again",
                SETTLERS,
                lambda actor, row, _: started(operations.request_settlement(actor, row.date)),
                when=lambda row: row.is_marked and not row.superseded_by,
                one_click=True,
            ),
            Action(
                "consent",
                "Consent to the estimates",
                OPERATORS,
                lambda actor, row, form: operations.consent(actor, row, form.reason),
                [REASON],
                when=lambda row: _is_preliminary(row) and operations.needs_consent(row),
            ),
            Action(
                "finalise",
                "Make final now",
                SETTLEMENTS,
                lambda actor, row, form: operations.finalise(actor, row, form.reason),
                [REASON],
                intro="The statements can then be invoiced. SCs keep the rest of their dispute window.",
                when=_is_preliminary,
            ),
        ],
    )
)
site.add(
    Listing(
        "changes",
        "Changed inputs",
        InputChange,
        STAFF,
        menu=SETTLEMENT,
        intro="Inputs that changed after their day was settled.",
        empty="Nothing has changed.",
        columns=[
            Col("date", link=lambda row: list_url("settlements", date=row.date)),
            Col("at", "When"),
            Col("cause"),
            Col("sc"),
            Col("detail"),
            Col("settled_by", "Settled in version", "settled_by__version"),
        ],
        filters=("date", "sc"),
    )
)
sheet_listing(
    "fees",
    "Enter a fee",
    menu=SETTLEMENT,
    intro="Retest costs and WECC penalties. They are charged on their day's statement, and credited to the ISO.",
    empty="No fees.",
    order=("-date", "pk"),
    filters=("date", "sc"),
)
