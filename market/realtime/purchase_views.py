from datetime import timedelta
from decimal import Decimal

from django.db.models import Prefetch, QuerySet

from market.clearing.models import Purchase, PurchaseResult
from market.menus import OPERATIONS
from market.outages.models import Outage
from market.realtime import announcements, operations
from market.registry import columns
from market.registry.queries import time_zone
from market.rules.additions import Bought
from market.rules.numbers import round_half_away
from market.rules.terms import SYSTEM
from market.rules.trading_time import hour_at
from portal.accounts.actors import Actor
from portal.accounts.roles import MEMBERS, OPERATORS
from portal.files.reader import Row
from portal.intake.pages import add_sheet, columns_of
from portal.intake.sheets import SHEETS
from portal.links import detail_url, list_url
from portal.web.declarations import Action, Col, Done, Listing, Preview
from portal.wording import money, shown


def _with_results(rows: QuerySet[Purchase]) -> QuerySet[Purchase]:
    return rows.prefetch_related(Prefetch("results", PurchaseResult.objects.current()))


def _result(purchase: Purchase) -> PurchaseResult | None:
    return next(iter(purchase.results.all()), None)


def _cost(purchase: Purchase) -> Decimal | None:
    result = _result(purchase)
    return round_half_away(result.cost) if result else None


def _outcome(purchase: Purchase) -> str:
    if result := _result(purchase):
        return announcements.purchase_outcome(result)
    return "Removed in a correction." if purchase.replaced_by_id else "Waiting to be carried out."


def _next_hour(actor: Actor) -> dict[str, object]:
    day, hour = hour_at(actor.now + timedelta(hours=1), time_zone())
    return {"date": day, "hour": hour, "zone": SYSTEM}


def _sentence(bought: Bought, verb: str) -> str:
    return announcements.bought(bought.wanted_mw, bought.mw, bought.price, bought.cost, bought.reason, verb)


def _figures(bought: Bought) -> dict[str, object]:
    return {"bought_mw": bought.mw, "price": bought.price, "cost": round_half_away(bought.cost)}


def _preview(actor: Actor, _: None, form: Row) -> Preview:
    bought = operations.buy(actor, form)[1]
    button = "Record the attempt"
    if bought.mw:
        button = f"Buy {shown(bought.mw)} MW for {money(round_half_away(bought.cost))}"
    out = set(Outage.objects.current().filter(date=form.date, hour=form.hour).values_list("resource", flat=True))
    doubtful = sorted(out & {award.resource for award in bought.awards})
    return Preview(
        sentences=[_sentence(bought, "This buys")],
        header=["Resource", "MW", "Price paid ($/MW)"],
        rows=[[award.resource, award.mw, award.price] for award in bought.awards],
        button=button,
        warnings=[f"{code} would win, although it has an outage in this hour." for code in doubtful],
        figures=_figures(bought),
    )


def _buy(actor: Actor, _: None, form: Row) -> Done:
    purchase, bought = operations.buy(actor, form)
    follows = " The sellers get their awards in a moment." if bought.awards else ""
    return Done(
        message=_sentence(bought, "Bought") + follows,
        id=purchase.pk,
        receipt=purchase.receipt_id,
        link=detail_url("purchases", purchase.pk),
        link_text="See the purchase",
        falls_short=bool(bought.reason),
        figures=_figures(bought),
    )


_SHEET = SHEETS["purchases"]
_LISTING = add_sheet(
    "purchases",
    Listing(
        name="purchases",
        title=_SHEET.title,
        model=Purchase,
        roles=MEMBERS,
        columns=[
            *columns_of(_SHEET),
            Col(
                "bought_mw",
                "Bought",
                unit="MW",
                value=lambda row: getattr(_result(row), "bought_mw", None),
                link=lambda row: list_url("awards", date=row.date, hour=row.hour, market="RT", service=row.service),
            ),
            Col("price", unit="$/MW", value=lambda row: getattr(_result(row), "price", None)),
            Col("cost", unit="$", value=_cost, total=True),
            Col("outcome", value=_outcome, style="prose"),
        ],
        filters=("date", "hour", "service"),
        order=("-date", "-hour", "-pk"),
        rows=_with_results,
        menu=OPERATIONS,
        intro="From an hour's Hour-Ahead results until it begins, the operator may buy more from the bids that still "
        "stand. Each purchase is one auction, with its own clearing price (§8.5.5).",
        empty="Nothing has been bought in real time.",
        has_detail=True,
        refresh_while=lambda row: not row.replaced_by_id and not _result(row),
    ),
)
# The sheet's plain form gives way to one that shows the MW, price and cost first.
_LISTING.actions[:] = [
    Action(
        verb="buy",
        title="Buy reserve",
        roles=OPERATORS,
        perform=_buy,
        fields=[columns.DATE, columns.HOUR, columns.REGION, columns.SERVICE, columns.mw_column(places=2)],
        intro="It buys for the whole hour, within the limits of zones and interties. Only a correction can undo it.",
        preview=_preview,
        defaults=_next_hour,
    )
]
