"""The generic pages: home, a list and a row."""

from datetime import date, timedelta
from operator import itemgetter

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import render
from django_filters import FilterSet
from django_tables2 import RequestConfig

from portal.accounts.actors import Actor
from portal.currency import signed
from portal.links import detail_url
from portal.refusals import Refused
from portal.web import acting
from portal.web.access import may
from portal.web.action_pages import action_page
from portal.web.declarations import Card, Listing
from portal.web.display import cell
from portal.web.downloads import export
from portal.web.filters import ranges_among
from portal.web.offering import card_concerns
from portal.web.site import site
from portal.web.tables import action_button, allowed, table_of

__all__ = ["action_page", "day_steps", "detail_page", "download_page", "home", "home_cards", "list_page", "live"]

ROWS_PER_PAGE = 50
RARE_FILTERS = ("date_from", "date_to", "receipt", "run", "versions")


def home_cards(actor: Actor) -> list[Card]:
    sources = [source for _, roles, source in sorted(site.cards, key=itemgetter(0)) if may(actor.user, roles)]
    return [card for source in sources if (card := source(actor)) and card_concerns(actor.user, card)]


def home(request: HttpRequest, actor: Actor) -> HttpResponse:
    for roles, view in site.homes:
        if may(actor.user, roles):
            return view(request, actor)
    return render(request, "portal/home.html", {"title": "Home", "cards": home_cards(actor)})


def live(request: HttpRequest, actor: Actor) -> HttpResponse:
    """The banners and the inbox's count, which every open page asks for."""
    return render(request, "portal/live.html")


def _filter_query(listing: Listing, filter_set: type[FilterSet], request: HttpRequest, actor: Actor) -> QueryDict:
    query = request.GET.copy()
    if not set(query) & set(filter_set.base_filters):
        query.update({name: str(value) for name, value in listing.default_filters(actor).items()})
    for name in ranges_among(filter_set.base_filters):
        if query.get(f"{name}_from") or query.get(f"{name}_to"):
            query.pop(name, None)  # The form also sends the day that it was opened with.
    return query


def list_page(listing: Listing, filter_set: type[FilterSet], request: HttpRequest, actor: Actor) -> HttpResponse:
    query = _filter_query(listing, filter_set, request, actor)
    filters = filter_set(query, listing.visible_to(actor.user))
    rows = filters.qs if filters.is_valid() else filters.queryset.none()
    table = table_of(request, listing, rows, order_by=query.get("sort"))
    if "export" in query and filters.is_valid():
        try:
            return export(listing, table.data.data, query.pop("export")[-1])
        except Refused as refusal:
            messages.error(request, str(refusal))
    request.GET = QueryDict(query.urlencode())
    table.per_page_field = ""  # The size of a page is not the visitor's to choose.
    RequestConfig(request, paginate={"per_page": ROWS_PER_PAGE}).configure(table)
    if actor.sc and "sc" in filters.form.fields:
        del filters.form.fields["sc"]
    chosen = filters.form.cleaned_data
    rare = [name for name in filters.form.fields if name in RARE_FILTERS]
    context = {
        "title": listing.title,
        "rare_filters": rare,
        "uses_rare_filters": any(query.get(name) for name in rare),
        "listing": listing,
        "warnings": listing.warnings(actor),
        "table": table,
        "form": filters.form,
        "charts": listing.chart(rows, chosen) if listing.chart and table.paginator.count else (),
        "buttons": [
            action_button(request, action, f"/{listing.name}/") for action in allowed(request, listing.actions, None)
        ],
        "links": [
            button
            for button in listing.buttons
            if may(actor.user, button.roles) and button.url.strip("/") not in site.switched_off()
        ],
    }
    return render(request, "portal/list.html", context | day_steps(chosen.get("date")))


def day_steps(day: date | None) -> dict[str, str]:
    """What the links to the previous and the next day need."""
    if not isinstance(day, date) or day in (date.min, date.max):
        return {}
    return {"previous_day": str(day - timedelta(1)), "next_day": str(day + timedelta(1))}


def detail_page(listing: Listing, request: HttpRequest, actor: Actor, pk: acting.Key) -> HttpResponse:
    row = acting.find(listing, actor, pk)
    url = detail_url(listing.name, pk)
    panels = []
    for number, panel in enumerate(listing.panels):
        other = site.listings[panel.listing]
        if may(actor.user, other.roles):
            rows = other.visible_to(actor.user).filter(**panel.where(row))
            table = table_of(request, other, rows, panel.without, prefix=f"p{number}-")
            table.per_page_field = ""
            RequestConfig(request, paginate={"per_page": ROWS_PER_PAGE // 2}).configure(table)
            if table.paginator.count or not panel.hide_empty:
                panels.append((panel.title, table))
    context = {
        "title": str(row),
        "listing": listing,
        "row": row,
        "facts": [
            (signed(column.heading), text) for column in listing.columns if (text := cell(column, row, is_exact=True))
        ],
        "buttons": [
            action_button(request, action, url, row=row) for action in allowed(request, listing.row_actions, row)
        ],
        "downloads": [(name.rpartition(".")[2].upper(), url + name) for name in listing.downloads],
        "panels": panels,
        "refreshes": listing.refresh_while(row),
    }
    return render(
        request, listing.detail_template or "portal/detail.html", {**context, **listing.detail_context(actor, row)}
    )


def download_page(listing: Listing, name: str, request: HttpRequest, actor: Actor, pk: acting.Key) -> HttpResponse:
    return listing.downloads[name](actor, acting.find(listing, actor, pk))
