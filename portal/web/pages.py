"""The generic pages: a list, a row, an action's form, and home."""

from contextlib import suppress
from datetime import timedelta
from operator import itemgetter
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse, QueryDict
from django.shortcuts import redirect, render
from django_tables2 import RequestConfig

from portal.accounts.actors import Actor
from portal.links import detail_url
from portal.refusals import Fault, Refused
from portal.web import acting, forms
from portal.web.access import role_of
from portal.web.declarations import Action, Listing
from portal.web.display import cell
from portal.web.downloads import export
from portal.web.site import site
from portal.web.tables import action_button, allowed, table_of

ROWS_PER_PAGE = 50
RARE_FILTERS = ("date_from", "date_to", "receipt", "run", "versions")


def home(request: HttpRequest, actor: Actor) -> HttpResponse:
    sources = [source for _, roles, source in sorted(site.cards, key=itemgetter(0)) if role_of(request) in roles]
    return render(
        request, "portal/home.html", {"title": "Home", "cards": [c for source in sources if (c := source(actor))]}
    )


def list_page(listing: Listing, filter_set: Any, request: HttpRequest, actor: Actor) -> HttpResponse:
    query: QueryDict = request.GET.copy()
    if not set(query) & set(filter_set.base_filters):
        query.update({name: str(value) for name, value in listing.default_filters(actor).items()})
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
        "table": table,
        "form": filters.form,
        "charts": listing.chart(rows, chosen) if listing.chart and table.paginator.count else (),
        "buttons": [
            action_button(request, action, f"/{listing.name}/") for action in allowed(request, listing.actions, None)
        ],
        "links": [button for button in listing.buttons if role_of(request) in button.roles],
    }
    if day := chosen.get("date"):
        with suppress(OverflowError):
            context |= {"previous_day": str(day - timedelta(1)), "next_day": str(day + timedelta(1))}
    return render(request, "portal/list.html", context)


def detail_page(listing: Listing, request: HttpRequest, actor: Actor, pk: Any) -> HttpResponse:
    row, url, panels = acting.find(listing, actor, pk), detail_url(listing.name, pk), []
    for number, panel in enumerate(listing.panels):
        other = site.listings[panel.listing]
        if role_of(request) in other.roles:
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
        "facts": [(column.heading, text) for column in listing.columns if (text := cell(column, row))],
        "buttons": [action_button(request, action, url) for action in allowed(request, listing.row_actions, row)],
        "downloads": [(name.rpartition(".")[2].upper(), url + name) for name in listing.downloads],
        "panels": panels,
        "refreshes": listing.refresh_while(row),
    }
    return render(
        request, listing.detail_template or "portal/detail.html", {**context, **listing.detail_context(actor, row)}
    )


def download_page(listing: Listing, name: str, request: HttpRequest, actor: Actor, pk: Any) -> Any:
    return listing.downloads[name](actor, acting.find(listing, actor, pk))


def action_page(listing: Listing, action: Action, request: HttpRequest, actor: Actor, pk: Any = None) -> HttpResponse:
    row = acting.find(listing, actor, pk)
    back = detail_url(listing.name, pk) if row and listing.has_detail else f"/{listing.name}/"
    sent = request.POST if request.method == "POST" else request.GET
    values: dict[str, Any] = {column.name: sent[column.name] for column in action.fields if column.name in sent}
    faults: list[Fault] = []
    if request.method != "POST":
        values = {**({} if row else listing.default_filters(actor)), **action.initial(row), **values}
    else:
        try:
            done = acting.perform(listing, action, actor, pk, values, request.FILES)
        except Refused as refusal:
            faults = refusal.faults
        else:
            if done.secret:
                return render(request, "portal/secret.html", {"title": action.title, "done": done, "back": back})
            messages.success(request, done.message)
            return redirect(done.url or back)
    form = forms.draw(action.fields, actor.user, values, faults)
    optional = [field for field in form if not field.field.required]
    folded = optional[4:] if len(optional) > 7 else []
    context = {
        "title": action.title,
        "listing": listing,
        "action": action,
        "row": row,
        "back": back,
        "form": form,
        "fields": [field for field in form if field not in folded],
        "folded": folded,
    }
    return render(request, "portal/action.html", context)
