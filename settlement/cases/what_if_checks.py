"""What a what-if's form refuses, so that no job is started only to fail or to change nothing."""

from collections.abc import Iterator

from market.bidding.models import Bid
from market.clearing.models import Award
from market.registry.queries import dated_settings, names_of
from market.registry.setting_sheet import disagreements
from market.rules.hourly_settings import repa_weight_problem
from market.rules.settings import UNDATED, DatedSetting, parse_setting, settings_on
from market.rules.trading_time import days_between
from market.timetable.queries import open_corrections
from portal.files.reader import Row, Table
from portal.refusals import Fault, Refused
from settlement.cases import reading
from settlement.cases.models import WhatIf


def overrides_of(assignments: str) -> dict[str, str]:
    parts = [part for part in assignments.replace("\n", ",").split(",") if part.strip()]
    try:
        overrides = reading.parse_overrides(parts)
    except Refused as refusal:
        raise Refused(Fault(f"{fault.column}: {fault.message}", "settings") for fault in refusal.faults) from None
    if len(overrides) < len(parts):
        raise Refused("a setting is given twice; keep one of its values", "settings")
    return overrides


def check(study: WhatIf) -> None:
    faults = [Fault(problem, "settings") for problem in dict.fromkeys(_setting_problems(study))]
    faults += _other_faults(study)
    if faults:
        raise Refused(faults)
    if not study.question:
        raise Refused("give at least one setting, or choose a resource, an SC or a requirement below", "settings")


def _setting_problems(study: WhatIf) -> Iterator[str]:
    """The values must also agree with the settings that each day keeps."""
    for name, value in study.overrides.items():
        if name in UNDATED:
            yield f"the {name.replace('_', ' ')} cannot be changed"
        elif problem := repa_weight_problem(name, parse_setting(name, value)):
            yield problem
    names = names_of(DatedSetting)
    rules = Table("rules", [Row(line=1, **{name: getattr(row, name) for name in names}) for row in dated_settings()])
    reading.override(reading.Case({"rules": rules}), study.overrides)
    changed = [DatedSetting(row.name, row.value, row.effective_from) for row in rules.rows]
    for day in days_between(study.first_date, study.last_date):
        yield from disagreements(settings_on(day, changed))


def _other_faults(study: WhatIf) -> Iterator[Fault]:
    days = {"date__range": (study.first_date, study.last_date)}
    if correction := open_corrections().filter(**days).first():
        yield Fault(f"a correction of {correction.date} is under way; wait until it has ended", "first_date")
    bids = Bid.objects.current().filter(**days)
    code = study.without_resource
    if code and not any(rows.filter(resource=code).exists() for rows in (bids, Award.objects.current().filter(**days))):
        yield Fault(f"{code} offered and held nothing on these days, so nothing would change", "without_resource")
    if study.held_sc and not bids.filter(resource__sc=study.held_sc, price__isnull=False).exists():
        yield Fault(f"{study.held_sc} made no bid on these days, so nothing would change", "usual_bids_for")
    if study.requirement and study.requirement_pct is None:
        yield Fault("say what percentage of the requirement to ask for, such as 120", "percentage")
    if study.requirement_pct is not None and not study.requirement:
        yield Fault("choose the service whose requirement the percentage changes", "requirement")
