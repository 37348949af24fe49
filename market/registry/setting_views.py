"""The settings of a day, by subject, and where they depart from the tariff."""

from datetime import date

from django.utils.html import format_html

from market.registry import columns, queries
from market.registry.setting_sheet import is_off_ahead
from market.rules.settings import DEFINITIONS, EDITION_1999, TIMETABLE_NAMES, Settings
from portal.accounts.actors import Actor
from portal.accounts.roles import EVERYONE
from portal.currency import signed
from portal.files.reader import Row
from portal.web.drawing import Part, draw
from portal.web.parts import Cell, Table
from portal.web.site import site
from portal.web.worked_pages import Content, Page
from portal.wording import shown

_EDITIONS = "Earlier editions"
_SUBJECTS = {
    "The market": ("time_zone", "currency", "hour_ahead", "bid_disclosure_days"),
    "Timetable": (*TIMETABLE_NAMES, "revision_minutes", "review_minutes"),
    "Requirements": (
        *("regulation_up_pct", "regulation_down_pct", "reserve_hydro_pct", "reserve_other_pct"),
        *("spin_share_pct", "largest_contingency_mw", "replacement_pct"),
    ),
    "Bids": (
        *("price_floor", "price_cap", "regulation_minutes", "reserve_minutes", "replacement_minutes"),
        *("endurance_hours", "check_room", "limit_self_provision"),
    ),
    "Energy": ("settle_energy", "energy_bid_cap", "settle_orders", "bind_schedules", "repa_up", "repa_down"),
    "No-pay and tests": ("regulation_no_pay", "deadband_mwh", "test_pass_pct", "warn_again"),
    "Statements and invoices": (
        *("admin_rate", "review_amount", "statement_delay_days", "dispute_window_days"),
        *("invoice_period", "payment_due_days"),
    ),
    _EDITIONS: ("edition", *EDITION_1999),
}
_SUBJECT_OF = {name: subject for subject, names in _SUBJECTS.items() for name in names}
_OTHER = "Other"
_FIXED_BY_THE_TARIFF = (
    *("currency", "hour_ahead", *TIMETABLE_NAMES, "reserve_hydro_pct", "reserve_other_pct"),
    *("reserve_minutes", "replacement_minutes", "endurance_hours", "settle_energy", "regulation_no_pay", "admin_rate"),
    *EDITION_1999,
)
_HEADER = ("setting", "value", "meaning", "tariff")
_PAGES_OF_CURVES = ("curves", "energy-bids", "missing-curves", "calls/energy")


def _departures(settings: Settings) -> dict[str, str]:
    """What the tariff has instead, for each setting that departs from it."""
    tariff = Settings()
    differing = (name for name in _FIXED_BY_THE_TARIFF if getattr(settings, name) != getattr(tariff, name))
    found = {name: shown(getattr(tariff, name)) for name in differing}
    if settings.spin_share_pct < tariff.spin_share_pct:
        found["spin_share_pct"] = f"at least {shown(tariff.spin_share_pct)}"
    return found


def departures_ahead() -> list[str]:
    """A sentence for the list of settings, if their latest values depart from the tariff."""
    names = _departures(queries.settings_for(date.max))
    return [f"This market departs from the tariff in {', '.join(names)}."] if names else []


def _value(settings: Settings, name: str) -> str:
    return "" if name == "edition" else shown(getattr(settings, name))


def _in_force(actor: Actor, form: Row) -> Content:
    settings = queries.settings_for(form.date)
    departures = _departures(settings)

    def row(name: str) -> tuple[object, ...]:
        tariff = (
            Cell(f"Departs from the tariff, which has {departures[name]}", tone="warn") if name in departures else ""
        )
        return name, _value(settings, name), signed(DEFINITIONS[name][1]), tariff

    def table(subject: str, title: str) -> Table:
        names = _SUBJECTS.get(subject) or [name for name in DEFINITIONS if name not in _SUBJECT_OF]
        return Table(_HEADER, [row(name) for name in names if name in DEFINITIONS], title)

    tables = (table(subject, subject) for subject in (*_SUBJECTS, _OTHER) if subject != _EDITIONS)
    parts: list[Part] = [each for each in tables if each.rows]
    in_use = " open" if departures.keys() & EDITION_1999.keys() else ""
    folded = draw(table(_EDITIONS, ""), None)
    parts.append(format_html("<details{}><summary>{}</summary>{}</details>", in_use, _EDITIONS, folded))
    everything = [(name, _value(settings, name), row(name)[2], departures.get(name, "")) for name in DEFINITIONS]
    return Content(parts, export=Table(_HEADER, everything))


Page(
    "rules-in-force",
    "Settings in force",
    EVERYONE,
    _in_force,
    fields=[columns.DATE],
    defaults=lambda actor: {"date": queries.today(actor.now)},
).add()


@site.switch
def _pages_of_energy() -> tuple[str, ...]:
    """Energy prices stay, because Voltage Support is paid by them."""
    return _PAGES_OF_CURVES if is_off_ahead("settle_energy") else ()


@site.switch
def _pages_of_hour_ahead() -> tuple[str, ...]:
    return ("deferrals",) if is_off_ahead("hour_ahead") else ()
