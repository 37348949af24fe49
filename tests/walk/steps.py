"""Steps are plain data, and print as the Python that takes them again."""

from dataclasses import MISSING, dataclass, field, fields


@dataclass(frozen=True, repr=False)
class Step:
    number: int
    """Later steps name the rows that it made by this. It stays when other steps are cut away."""

    def __repr__(self):
        parts = []
        for each in fields(self):
            value = getattr(self, each.name)
            if each.default is MISSING and each.default_factory is MISSING:
                parts.append(repr(value))
            elif value and value != each.default:
                parts.append(f"{each.name}={value!r}")
        return f"{type(self).__name__}({', '.join(parts)})"


@dataclass(frozen=True, repr=False)
class Act(Step):
    user: str
    name: str
    """An action's route, such as "invoices-pay", or a sheet's name."""
    on: dict = field(default_factory=dict)
    """The row acted on: `made_by` a step, or a filter. Of several, it is the first or the `nth`."""
    values: dict = field(default_factory=dict)
    rows: list = field(default_factory=list)
    via: str = "api"
    """Or "form"; for a sheet's rows also "file", which goes to the API, and "upload"."""
    twice: bool = False
    """Whether the same request is sent again, with the same one-time key."""


@dataclass(frozen=True, repr=False)
class Wait(Step):
    minutes: int

    name = "wait"


@dataclass(frozen=True, repr=False)
class Look(Step):
    user: str
    page: str
    on: dict = field(default_factory=dict)
    query: dict = field(default_factory=dict)

    name = "look"
