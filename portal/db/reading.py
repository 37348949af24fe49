"""Reading many rows quickly: a `values_list` without a call to a converter for each value, or only their state."""

from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain
from typing import Any

from django.db.models import Count, JSONField, QuerySet, Sum
from django.db.models.sql.compiler import SQLCompiler
from django.db.models.utils import create_namedtuple_class

Values = tuple[Any, ...]

_BATCH_ROWS = 2000


def _batches(compiler: SQLCompiler) -> Any:
    return compiler.execute_sql(chunk_size=_BATCH_ROWS)


def stored_rows(rows: QuerySet[Any, Any]) -> Iterator[Values]:
    """The rows as the database holds them, so a `FixedField` is its whole number. It suits numbers and text only."""
    return chain.from_iterable(_batches(rows.query.get_compiler(rows.db)))


def _decoder(compiler: SQLCompiler, steps: list[Callable[..., object]], column: Any) -> Callable[[object], object]:
    def decode(value: object) -> object:
        for step in steps:
            value = step(value, column, compiler.connection)
        return value

    # A column repeats few values. Rows must not share a list or a dictionary, though.
    return decode if isinstance(column.output_field, JSONField) else cache(decode)


def decoded_rows(rows: QuerySet[Any, Any]) -> Iterator[Values]:
    """The same tuples as the queryset gives."""
    compiler = rows.query.get_compiler(rows.db)
    batches = _batches(compiler)
    converters = compiler.get_converters([column for column, _, _ in compiler.select])
    decoders = {place: _decoder(compiler, steps, column) for place, (steps, column) in converters.items()}
    for batch in batches:
        columns: list[Any] = list(zip(*batch, strict=True))
        for place, decode in decoders.items():
            columns[place] = map(decode, columns[place])
        yield from zip(*columns, strict=True)


def named_rows(rows: QuerySet[Any, Any], *names: str) -> Iterator[Any]:
    """The same as `values_list(*names, named=True)`."""
    return map(create_namedtuple_class(*names)._make, decoded_rows(rows.values_list(*names)))


def state_of(rows: QuerySet[Any, Any]) -> tuple[int, int]:
    """Figures that change whenever rows that are never edited come, go or are replaced.

    The highest key would not do: a transaction may commit after one that took higher keys.
    """
    found = rows.aggregate(count=Count("*"), keys=Sum("pk", default=0))
    return found["count"], found["keys"]
