"""Writing many rows without building a model instance for each.

A batch is converted column by column, so that the loops over its values run inside `map` and `zip`.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import chain, compress, groupby, islice, repeat
from operator import attrgetter
from typing import TypeVar, cast

from django.db import connections, models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.backends.utils import CursorWrapper

from portal.db.fields import FixedField

Item = TypeVar("Item")
Converter = Callable[[object], object]

_PASSED_AS_IS = (models.CharField, models.TextField, models.IntegerField, models.BooleanField)
_BATCH_ROWS = 2000
_SQLITE_PARAMETERS = 999
"""The most that every supported SQLite takes in one statement."""


def batches(items: Iterable[Item], size: int = 10_000) -> Iterator[list[Item]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


class _Conversions(dict[object, object]):
    """A column repeats few values, so each is converted once."""

    def __init__(self, convert: Converter) -> None:
        self.convert = convert

    def __missing__(self, value: object) -> object:
        converted = self[value] = self.convert(value)
        return converted


def _plain_text(value: object) -> object:
    """A driver is slow to bind a member of an enumeration, though it is a string."""
    return str.__str__(value) if isinstance(value, str) else value


def _converter(field: models.Field, connection: BaseDatabaseWrapper) -> Converter | None:
    if isinstance(field, models.JSONField):
        return json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode
    if isinstance(field, FixedField):
        return _Conversions(field.get_prep_value).__getitem__
    if isinstance(field, models.BooleanField) and not field.null and connection.vendor == "sqlite":
        return cast(Converter, int)  # Its driver is slow to bind a bool.
    if isinstance(field, models.CharField) and field.choices:
        return _Conversions(_plain_text).__getitem__
    if field.is_relation or isinstance(field, _PASSED_AS_IS):
        return None
    return _Conversions(partial(field.get_db_prep_save, connection=connection)).__getitem__


def _copy(cursor: CursorWrapper, target: str, columns: list[list[object]]) -> None:
    with cursor.copy(f"COPY {target} FROM STDIN") as copy:
        for row in zip(*columns, strict=True):
            copy.write_row(row)


def _insert_values(cursor: CursorWrapper, target: str, columns: list[list[object]]) -> None:
    """SQLite opens the table, its indexes and its counter of keys for each statement, so one carries many rows."""
    is_given = [column.count(None) < len(column) for column in columns]
    rows = list(zip(*compress(columns, is_given), strict=True))
    width = len(rows[0])
    size = _SQLITE_PARAMETERS // width
    one_row = f"({', '.join('%s' if given else 'NULL' for given in is_given)})"  # It is slow to bind None, too.
    for count, groups in groupby(batches(rows, size), len):
        statement = f"INSERT INTO {target} VALUES {', '.join([one_row] * count)}"
        parameters: list[list] = [list(chain.from_iterable(group)) for group in groups]
        cursor.executemany(statement, parameters)


def _insert(
    model: type[models.Model], names: Sequence[str], batches_of_columns: Iterable[Iterable[Iterable[object]]]
) -> None:
    connection = connections["default"]
    fields = [cast(models.Field, model._meta.get_field(name)) for name in names]
    converters = [_converter(field, connection) for field in fields]
    quote = connection.ops.quote_name
    target = f"{quote(model._meta.db_table)} ({', '.join(quote(str(field.column)) for field in fields)})"
    write = _copy if connection.vendor == "postgresql" else _insert_values
    with connection.cursor() as cursor, connection.wrap_database_errors:
        for columns in batches_of_columns:
            converted = [
                list(map(convert, column) if convert else column)
                for convert, column in zip(converters, columns, strict=True)
            ]
            write(cursor, target, converted)


def insert_rows(model: type[models.Model], names: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Give a related row as its key. A field that is left out must allow null."""
    _insert(model, names, (zip(*batch, strict=True) for batch in batches(rows, _BATCH_ROWS)))


def insert_records(
    model: type[models.Model], names: Sequence[str], records: Iterable[object], **shared: object
) -> None:
    """Each record has an attribute for each name. The fields in `shared` have the same value in every row."""

    def columns_of(batch: list[object]) -> list[Iterable[object]]:
        constants = [repeat(value, len(batch)) for value in shared.values()]
        return [*constants, *(map(attrgetter(name), batch) for name in names)]

    _insert(model, [*shared, *names], map(columns_of, batches(records, _BATCH_ROWS)))
