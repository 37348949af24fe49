"""Rows as mypy sees them, and the check that such a view agrees with the columns."""

from collections.abc import Iterator, Sequence
from decimal import Decimal
from types import NoneType, SimpleNamespace, UnionType
from typing import Any, Protocol, Union, get_args, get_origin, get_type_hints

from portal.files.columns import Column, Number
from portal.files.form_columns import Files


class Row(SimpleNamespace):
    """An attribute for each column, and `line`, the row's number in its file. Annotate with a `TypedRow` instead."""


class TypedRow(Protocol):
    """`class BidRow(TypedRow, Protocol)` annotates the columns that code reads. Any `Row` fits it, at no cost.

    Name it as a sheet's `row_type`, or as the annotation of the form that an action or a page is given.
    """

    line: int | None


def disagreements(row_type: type[TypedRow], columns: Sequence[Column]) -> Iterator[str]:
    by_name = {column.name: column for column in columns}
    for name, annotation in get_type_hints(row_type).items():
        if name == "line":
            continue
        if name not in by_name:
            yield f"{row_type.__name__}.{name} is not one of the columns."
            continue
        allowed = _classes_of(annotation)
        for given in _classes_given_by(by_name[name]):
            if Any not in (given, *allowed) and not issubclass(given, allowed):
                yield f"{row_type.__name__}.{name} does not allow {given.__name__}, which its column can give."


def _classes_of(annotation: Any) -> tuple[Any, ...]:
    members = get_args(annotation) if get_origin(annotation) in (Union, UnionType) else [annotation]
    return tuple(get_origin(member) or member for member in members)


def _classes_given_by(column: Column) -> tuple[Any, ...]:
    if isinstance(column, Number):
        parsed: tuple[Any, ...] = (Decimal if column.places else int,)
    elif isinstance(column, Files):
        parsed = (Sequence,)
    elif type(column).parse is Column.parse:
        parsed = (str,)
    else:
        parsed = _classes_of(get_type_hints(column.parse)["return"])
    return (*parsed, NoneType) if column.default is None else parsed
