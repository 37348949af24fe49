from collections.abc import Iterable
from decimal import Decimal
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from django.db import models

if TYPE_CHECKING:
    _Base = models.Field[Any, Any]
else:
    _Base = models.Field


@lru_cache(maxsize=65536)
def _decimal(whole: int, places: int) -> Decimal:
    return Decimal(whole).scaleb(-places)


class FixedField(_Base):
    """An exact decimal, stored as a whole number of its last place, because SQLite sums decimals as floats."""

    def __init__(self, *args: Any, places: int = 2, **kwargs: Any) -> None:
        self.places = places
        super().__init__(*args, **kwargs)

    def deconstruct(self) -> Any:
        name, path, args, kwargs = super().deconstruct()
        return name, path, args, {**kwargs, "places": self.places}

    def get_internal_type(self) -> str:
        return "BigIntegerField"

    def to_python(self, value: Any) -> Decimal | None:
        return None if value is None else Decimal(value)

    def from_db_value(self, value: int | None, *_: Any) -> Decimal | None:
        return None if value is None else _decimal(value, self.places)

    def get_prep_value(self, value: Any) -> int | None:
        if value is None:
            return None
        numerator, denominator = value.as_integer_ratio()
        whole, rest = divmod(numerator * 10**self.places, denominator)
        if rest or isinstance(value, float):
            raise ValueError(f"{value!r} is not exact to {self.places} decimals")
        return whole


def choices_of(values: Iterable[str]) -> list[tuple[str, str]]:
    """For codes that are their own labels."""
    return [(str(value), str(value)) for value in values]
