"""A list's filters, from the types of its columns."""

from collections.abc import Collection

import django_filters
from django import forms
from django.db import models

from portal import limits
from portal.web.declarations import Col, Listing

_DATE = forms.DateInput({"type": "date"}, "%Y-%m-%d")


class WholeNumberFilter(django_filters.Filter):
    field_class = forms.IntegerField


class CodeFilter(django_filters.CharFilter):
    def filter(self, qs: models.QuerySet, value: str) -> models.QuerySet:
        return super().filter(qs, value.strip().upper())


class _Form(forms.Form):
    def clean(self) -> dict[str, object]:
        for name in ranges_among(self.fields):
            first = self.cleaned_data.get(f"{name}_from")
            last = self.cleaned_data.get(f"{name}_to")
            if first and last and last < first:
                self.add_error(f"{name}_to", "the range ends before it starts")
            elif first and last and name == "date" and (last - first).days >= limits.DATE_RANGE_DAYS:
                self.add_error("date_to", f"a range may cover at most {limits.DATE_RANGE_DAYS} days")
        return self.cleaned_data


def ranges_among(names: Collection[str]) -> list[str]:
    """The filters for one day that also have From and To."""
    return [name for name in names if f"{name}_from" in names and f"{name}_to" in names]


def whole_number_filter(path: str, label: str) -> django_filters.Filter:
    return WholeNumberFilter(path, label=label, min_value=0, max_value=2**62)


def _filters_of(column: Col) -> dict[str, django_filters.Filter]:
    field = column.model_field
    name = column.name
    path = column.path
    label = column.label
    if field.is_relation:
        field = field.target_field
    if field.choices:
        return {
            name: django_filters.ChoiceFilter(
                path, label=label, choices=list(column.names.items()) or field.choices, empty_label="All"
            )
        }
    if isinstance(field, models.DateField):
        return {
            name: django_filters.DateFilter(path, label=label, widget=_DATE),
            f"{name}_from": django_filters.DateFilter(path, "gte", label="From", widget=_DATE),
            f"{name}_to": django_filters.DateFilter(path, "lte", label="To", widget=_DATE),
        }
    if isinstance(field, models.BooleanField):
        widget = forms.NullBooleanSelect()
        widget.choices = [("unknown", "All"), ("true", "Yes"), ("false", "No")]
        return {name: django_filters.BooleanFilter(path, label=label, widget=widget)}
    if isinstance(field, models.IntegerField):
        return {name: whole_number_filter(path, label)}
    if column.model_field.is_relation or name in ("region", "zone"):
        return {name: CodeFilter(path, label=label)}
    return {name: django_filters.CharFilter(path, "icontains", label=label)}


def filter_set(listing: Listing) -> type[django_filters.FilterSet]:
    """A filter with no stored column is left out here, and named by the start-up checks."""
    columns = [listing.by_name[name] for name in listing.filters if name in listing.by_name]
    filters = {key: each for column in columns if column.model_field for key, each in _filters_of(column).items()}
    meta = type("Meta", (), {"form": _Form})
    return type("Filters", (django_filters.FilterSet,), {**filters, **listing.extra_filters, "Meta": meta})
