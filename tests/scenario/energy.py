"""An own price in an hour with no instruction, a band of power factor, and an hour that began with no curve."""

from dataclasses import replace

from market.operations.missing_curves import watch_for_missing_curves
from tests.scenario.base import FIRST
from tests.world import actor, pacific, send


def real_time():
    send("operator", "resource_prices", f"date,hour,resource,price\n{FIRST},13,AGEN,70")
    send("compliance", "power_factor_bands", f"resource,valid_from,lagging,reason\nAGEN,{FIRST},0.85,As it was built.")
    watch_for_missing_curves(replace(actor(), now=pacific(f"{FIRST} 17:05")))
