"""Sorting and paging, of stored rows and of rows that were worked out."""

from collections.abc import Sequence

from django.db.models import QuerySet
from rest_framework.filters import BaseFilterBackend
from rest_framework.pagination import PageNumberPagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from portal import limits
from portal.refusals import Refused
from portal.web.api_values import json_tree
from portal.web.declarations import Values
from portal.web.parts import is_figure, value_of

_NOT_SORTABLE = "is not a column that can be sorted"


class Pages(PageNumberPagination):
    page_size = 100
    page_size_query_param = "page_size"
    max_page_size = limits.PAGE_SIZE

    def get_page_size(self, request: Request) -> int:
        text = request.query_params.get("page_size") or str(self.page_size)
        if not (text.isdecimal() and len(text) < 9 and 1 <= int(text) <= limits.PAGE_SIZE):
            raise Refused(f"must be from 1 to {limits.PAGE_SIZE}", "page_size")
        return int(text)


class Sorting(BaseFilterBackend):
    def filter_queryset(self, request: Request, queryset: QuerySet, view: APIView) -> QuerySet:
        sort = request.query_params.get("sort")
        if not sort:
            return queryset
        column = view.listing.by_name.get(sort.removeprefix("-"))  # type: ignore[attr-defined]
        if column is None or not column.model_field:
            raise Refused(_NOT_SORTABLE, "sort")
        return queryset.order_by(f"-{column.path}" if sort.startswith("-") else column.path, "pk")


def _sort_key(cell: object) -> tuple[int, str, object]:
    """Empty cells come first, then figures, then the rest, so that a mixed column can be sorted too."""
    value = value_of(cell)
    if value is None:
        return 0, "", 0
    if is_figure(value):
        return 1, "", value
    return 2, type(value).__name__, str(value) if isinstance(value, dict | list) else value


def sorted_records(records: Sequence[Values], sort: str | None, names: Sequence[str] = ()) -> Sequence[Values]:
    """Without `names`, the columns are those that the records have."""
    if not sort or not (records or names):
        return records
    name = sort.removeprefix("-")
    if name not in names and not any(name in record for record in records):
        raise Refused(_NOT_SORTABLE, "sort")
    return sorted(records, key=lambda record: _sort_key(record.get(name)), reverse=sort.startswith("-"))


def records_response(request: Request, records: Sequence[Values], summary: Values) -> Response:
    """It holds every record, unless a page is asked for."""
    answer: dict[str, object] = {"count": len(records), "next": None, "previous": None, "results": records}
    if request.query_params.get("page") or request.query_params.get("page_size"):
        pages = Pages()
        answer["results"] = pages.paginate_queryset(records, request)
        answer["next"] = pages.get_next_link()
        answer["previous"] = pages.get_previous_link()
    return Response(json_tree({**answer, **summary}))
