"""Writing many rows without building a model instance for each."""

import json
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from itertools import islice
from typing import Any, TypeVar

from django.db import connections, models

Item = TypeVar("Item")

_PASSED_AS_IS = (models.CharField, models.TextField, models.IntegerField, models.BooleanField)


def batches(items: Iterable[Item], size: int = 10_000) -> Iterator[list[Item]]:
    iterator = iter(items)
    while batch := list(islice(iterator, size)):
        yield batch


def _converter(field: Any, connection: Any) -> Callable[[Any], Any] | None:
    if isinstance(field, models.JSONField):
        return json.JSONEncoder(separators=(",", ":"), ensure_ascii=False).encode
    if field.is_relation or isinstance(field, _PASSED_AS_IS):
        return None
    return cache(partial(field.get_db_prep_save, connection=connection))


def insert_rows(model: type[models.Model], names: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Give a related row as its key. A field that is left out must allow null."""
    connection = connections["default"]
    fields: list[Any] = [model._meta.get_field(name) for name in names]
    converters = [(place, convert) for place, field in enumerate(fields) if (convert := _converter(field, connection))]

    def prepared(row: Sequence[Any]) -> list[Any]:
        values = list(row)
        for place, convert in converters:
            values[place] = convert(values[place])
        return values

    quote = connection.ops.quote_name
    target = f"{quote(model._meta.db_table)} ({', '.join(quote(field.column) for field in fields)})"
    with connection.cursor() as cursor, connection.wrap_database_errors:
        for batch in batches(map(prepared, rows)):
            if connection.vendor == "postgresql":
                with cursor.copy(f"COPY {target} FROM STDIN") as copy:
                    for row in batch:
                        copy.write_row(row)
            else:
                cursor.executemany(f"INSERT INTO {target} VALUES ({', '.join(['%s'] * len(fields))})", batch)


def insert_records(model: type[models.Model], names: Sequence[str], records: Iterable[Any], **shared: Any) -> None:
    """Each record has an attribute for each name."""
    constants = list(shared.values())
    insert_rows(model, [*shared, *names], (constants + [getattr(record, name) for name in names] for record in records))
