"""Two days at a month's end in which everything happens once, so that every list has a row of ALDER's.

Each module here may have a function for any of the stages. Those of `base` run first.
"""

from importlib import import_module
from pkgutil import iter_modules

from tests.scenario import base
from tests.scenario.base import DAYS, FIRST, LAST, NEXT, first_id  # noqa: F401
from tests.world import pacific

STAGES = {
    "before_the_gates": "2006-07-29 08:00",
    "markets": "2006-07-29 08:00",
    "real_time": "2006-08-01 01:00",
    "money": "2006-08-01 01:00",
    "loose_ends": "2006-08-01 01:00",
}


def play(clock):
    others = [import_module(f"{__name__}.{module.name}") for module in iter_modules(__path__) if module.name != "base"]
    for stage, time in STAGES.items():
        clock.move_to(pacific(time))
        for module in (base, *others):
            if hasattr(module, stage):
                getattr(module, stage)()
