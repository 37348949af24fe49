"""What the portfolio's grid shows, for programs. They send their rows to the lists of bids and schedules."""

from collections.abc import Iterator

from drf_spectacular.utils import OpenApiParameter, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response

from market.desk.grid import Grid
from market.desk.grid_views import TITLE
from market.desk.portfolio import Portfolio
from market.desk.queries import day_to_bid
from market.registry import columns
from market.rules.terms import Market
from portal.accounts.roles import TRADERS
from portal.files.columns import Layout
from portal.files.form_columns import Lookup
from portal.files.reader import read_one
from portal.refusals import Refused
from portal.web.api import json_tree
from portal.web.api_base import ERRORS, ApiView
from portal.web.declarations import Values
from portal.web.worked_pages import RESULTS_SCHEMA

_FIELDS = (columns.DATE, columns.market_column(Market.DA), Lookup("resource", "Empty for all.", None))


def _records(grid: Grid) -> Iterator[Values]:
    grid.add_prices()
    for line in grid.lines:
        for cell in line.cells:
            yield {
                "hour": line.hour,
                "resource": grid.resource.code,
                "service": cell.offering.service,
                "is_open": not cell.is_locked,
                "most_mw": cell.offering.most_mw,
                "schedule_mw": line.schedule_mw,
                "room_mw": cell.room_mw,
                "mw": cell.stored.mw if cell.stored else None,
                "price": cell.stored.price if cell.stored else None,
                "held_mw": cell.held_mw,
                "buy_back_price": cell.buy_back_price,
                "recent_price": cell.recent.last if cell.recent else None,
                "advisory_mw": cell.advice.awarded_mw if cell.advice else None,
                "advisory_price": cell.advice.price if cell.advice else None,
                "revise_until": grid.revising.ends_at if grid.revising and not cell.is_locked else None,
            }


class GridApi(ApiView):
    roles = TRADERS

    @extend_schema(
        summary=TITLE,
        description="Each resource's bids, beside its limits, schedule and holdings, and recent clearing prices.",
        tags=["Reports"],
        parameters=[OpenApiParameter(each.name, description=each.help) for each in _FIELDS],
        responses={200: RESULTS_SCHEMA, **ERRORS},
    )
    def get(self, request: Request) -> Response:
        given = {each.name: request.query_params[each.name] for each in _FIELDS if request.query_params.get(each.name)}
        form = read_one({"date": day_to_bid(self.actor.now), **given}, Layout("grid", _FIELDS))
        portfolio = Portfolio(self.actor, Market(form.market), form.date)
        if form.resource and form.resource not in portfolio.resources:
            raise Refused("is not one of your resources on this day", "resource")
        codes = [form.resource] if form.resource else portfolio.resources
        results = [record for code in codes for record in _records(portfolio.grid(code))]
        return Response(json_tree({"date": form.date, "market": form.market, "results": results}))
