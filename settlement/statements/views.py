"""Statements and their lines."""

from collections import defaultdict
from dataclasses import asdict
from datetime import date
from decimal import Decimal
from functools import partial

from django.db.models import QuerySet

from market.registry.models import Resource
from market.rules.terms import INTERCHANGE
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, TRADERS
from portal.intake.pages import VersionsFilter
from portal.links import detail_url, list_url
from portal.web.access import may
from portal.web.api import json_value
from portal.web.charts import bar_chart
from portal.web.declarations import Chart, Col, Listing, M, Panel, Rows, Values
from portal.web.site import site
from settlement.charges.glossary import FAMILY_OF, GLOSSARY
from settlement.menus import SETTLEMENT
from settlement.statements import dispute_views, disputes, documents, home, queries, review_views, run_views  # noqa: F401
from settlement.statements.models import Line, Statement
from settlement.statements.run_views import SETTLE, SETTLERS  # noqa: F401

DAYS_CHARTED = 31
DIFFERENCES_SHOWN = 100


def charges_over_time(statements: Rows, chosen: Values) -> list[Chart]:
    latest = list(
        statements.filter(superseded_by=None)
        .order_by("-date")
        .values_list("sc", "date", "by_charge")[: DAYS_CHARTED + 1]
    )
    if len({sc for sc, _, _ in latest}) != 1 or len(latest) < 2:
        return []
    amounts: dict[str, dict[date, Decimal]] = defaultdict(lambda: defaultdict(Decimal))
    for _, day, by_charge in latest[:DAYS_CHARTED]:
        for charge, amount in by_charge:
            amounts[FAMILY_OF.get(charge, "Other")][day] += Decimal(amount)
    days = sorted(day for _, day, _ in latest[:DAYS_CHARTED])
    series = {family: [amounts[family].get(day) for day in days] for family in sorted(amounts)}
    return [
        bar_chart("Charges by day: above zero you pay", [f"{day:%m-%d}" for day in days], series, "Trading Day", "$")
    ]


def _revision(actor: Actor, statement: Statement) -> tuple[list[queries.Difference], list[tuple[str, str]]]:
    """What changed since the version before, and why."""
    if statement.version == 1:
        return [], []
    return queries.differences(statement), queries.causes(statement, actor.sc)


def _statement_page(actor: Actor, statement: Statement) -> Values:
    differences, causes = _revision(actor, statement)
    return {
        "by_charge": queries.totals_by_charge(statement),
        "by_hour": [(hour, Decimal(amount)) for hour, amount in statement.by_hour],
        "differences": differences,
        "causes": causes,
        "versions": Statement.objects.filter(date=statement.date, sc=statement.sc_id).order_by("version"),
        "awaits_interchange": Resource.objects.filter(pk__in=list(statement.estimates), kind__in=INTERCHANGE).exists(),
        "shown": f":{DIFFERENCES_SHOWN}",
        "can_dispute": may(actor.user, TRADERS) and disputes.is_window_open(actor, statement.settlement),
    }


def _statement_json(actor: Actor, statement: Statement) -> Values:
    differences, causes = _revision(actor, statement)
    return {
        "by_charge": dict(statement.by_charge),
        "by_hour": [{"hour": hour, "amount": amount} for hour, amount in statement.by_hour],
        "estimates": statement.estimates,
        "differences": [{name: json_value(value) for name, value in asdict(each).items()} for each in differences],
        "causes": [{"cause": cause, "detail": detail} for cause, detail in causes],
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
            Col("status", value=lambda row: queries.status_of(row.settlement, queries.successor_of(row)), badge=True),
            Col("total", unit="$", total=True),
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
        panels=[
            Panel(
                "Disputes", "disputes", lambda row: {"line__statement": row}, hide_empty=True, without=("date", "sc")
            ),
            Panel("Lines", "lines", lambda row: {"statement": row}, without=("date", "version", "sc")),
        ],
        row_actions=[dispute_views.DISPUTE_LINES],
    )
)


def _sources(line: Line) -> list[dict[str, str]]:
    """The lists that hold the data behind a line, each narrowed to it as far as its filters go."""
    day = line.statement.date
    narrowing = {"date": day, "hour": line.hour, "resource": line.resource, "sc": line.statement.sc_id}
    if line.charge == "TEST_PENALTY":
        narrowing = {"resource": line.resource, "service": line.service, "date_to": day}
    sources = []
    for name in GLOSSARY[line.charge].inputs:
        listing = site.listings[name.replace("_", "-")]
        if listing.name in site.switched_off():
            continue
        kept = {name: value for name, value in narrowing.items() if name.removesuffix("_to") in listing.filters}
        sources.append({"title": listing.title, "url": list_url(listing.name, **kept)})
    return sources


def _explanation(actor: Actor, line: Line) -> Values:
    entry = GLOSSARY[line.charge]
    formula, steps, table = line.working
    return {
        "section": entry.section,
        "meaning": entry.meaning,
        "formula": formula,
        "steps": steps,
        "intervals": table,
        "sources": _sources(line),
        "is_superseded": not queries.latest_statements().filter(pk=line.statement_id).exists(),
    }


def _latest_statement(actor: Actor) -> Values:
    latest = Statement.objects.visible_to(actor.user).order_by("-date", "-version", "pk").first()
    return {"statement": latest.pk} if latest else {}


class _CurrentLines(VersionsFilter):
    """Keeps each day's latest version, unless all versions or one statement are asked for."""

    def filter(self, qs: QuerySet[M], value: str) -> QuerySet[M]:
        if value == "all" or self.parent.form.cleaned_data.get("statement") is not None:
            return qs
        return qs.filter(statement__settlement__in=queries.latest_settlements())


site.add(
    Listing(
        "lines",
        "Statement lines",
        Line,
        MEMBERS,
        intro="A positive amount is owed by the SC, a negative one to it. Open a line to see its tariff section, its "
        "formula with the real numbers, and the data behind it.",
        order=("statement__settlement_id",),  # By the key alone, PostgreSQL would walk all earlier days' lines.
        columns=[
            Col("statement", in_table=False),
            Col("date", path="statement__date", link=lambda line: detail_url("statements", line.statement_id)),
            Col("sc", path="statement__sc"),
            Col("hour"),
            Col("charge", style="wraps"),
            *(Col(name) for name in ("market", "service", "region", "resource")),
            Col("quantity", unit="MW or MWh"),
            Col("rate", unit="$"),
            Col("amount", unit="$", total=True),
            Col("version", path="statement__version"),
        ],
        filters=("statement", "date", "sc", "hour", "charge", "resource"),
        extra_filters={"versions": _CurrentLines("statement")},
        default_filters=_latest_statement,
        has_detail=True,
        detail_template="settlement/line.html",
        detail_context=lambda actor, line: {**_explanation(actor, line), "granted": dispute_views.granted_on(line)},
        detail_json=_explanation,
        panels=[Panel("Disputes", "disputes", dispute_views.concerning, hide_empty=True)],
        row_actions=[dispute_views.RAISE_DISPUTE],
    )
)
dispute_views.add_listing()
run_views.add_listings()
review_views.add_listings()
