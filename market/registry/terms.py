"""The columns of a resource that can change from a date."""

from decimal import Decimal

from market.registry import columns
from portal.files.columns import Flag, Number

TERM_COLUMNS = (
    columns.mw_column("max_mw"),
    columns.mw_column(
        "min_mw", "Below 0 for a non-generator that charges: its charging rate.", Decimal(0), least=-1_000_000
    ),
    columns.ramp_column("Required for units."),
    Flag("hydro", "Hydro output has its own percentage of reserve, reserve_hydro_pct.", False),
    Flag("firm", "For imports and exports.", True),
    Flag("dynamic", "A dynamically scheduled import may bid Regulation.", False),
    Flag("mss", "Inside a metered subsystem.", False),
    Number("energy_mwh", "For a unit with storage: what it can hold.", None, unit="MWh", places=4),
)
