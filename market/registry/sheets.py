from collections import defaultdict
from collections.abc import Sequence
from datetime import date, timedelta
from itertools import pairwise
from typing import ClassVar

from django.db.models import Max, Model, QuerySet

from market.registry import columns, contract_terms, operations, queries, setting_sheet, system_units, timeline  # noqa: F401
from market.registry.bounds import size_problem, unit_problem
from market.registry.case_sheets import ResourceHistory  # noqa: F401
from market.registry.models import TERMS, Certificate, Contract, FormerTerms, Resource, Zone
from market.registry.terms import TERM_COLUMNS
from market.rules.offer_checks import kind_problem
from market.rules.terms import CONTRACTED, ISO, SYSTEM, UNITS, ResourceKind, Service
from market.timetable.operations import freeze_closed_days
from market.timetable.queries import first_unclosed_day
from portal.accounts.models import Participant
from portal.accounts.notices import notify_staff
from portal.accounts.queries import participant_options
from portal.accounts.roles import COMPLIANCE, ISO_ADMINS, OPERATORS, SETTLEMENTS, TRADERS, Role
from portal.files.columns import Choice, Code, Column, Email, Flag
from portal.files.form_columns import Lookup, Prose
from portal.files.reader import Row, Table
from portal.intake.models import Submission
from portal.intake.sheets import Changes, Intake, M, Sheet, grouped_by
from portal.links import list_url
from portal.wording import counted, money, shown

REGISTRARS = ISO_ADMINS | OPERATORS | COMPLIANCE


class Zones(Sheet[Zone]):
    name = "zones"
    title = "Zones"
    case_order = 20
    resettles = False
    model = Zone
    roles = ISO_ADMINS | OPERATORS
    key = ("zone",)
    code_column = "zone"
    keeps_absent_columns = True
    columns = (Code("zone"), Column("name", default=""))

    def check(self, intake: Intake, table: Table) -> None:
        for row in table.rows:
            if row.zone == SYSTEM:
                table.refuse(row, "zone", f"{SYSTEM} names all zones together; choose another code")


class Participants(Sheet[Participant]):
    name = "participants"
    title = "Participants"
    case_order = 30
    resettles = False
    model = Participant
    roles = ISO_ADMINS | SETTLEMENTS
    key = ("sc",)
    code_column = "sc"
    keeps_absent_columns = True
    columns = (
        Code("sc"),
        Column("name", default=""),
        Email("email", "Gets every notice.", ""),
        Choice("kind", default="SC", choices=("SC", "BLACK_START_GENERATOR")),
        Prose("address", "As it should stand on invoices.", "", length=500),
    )

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        return Participant.objects.exclude(kind=Participant.Kind.ISO)

    def check(self, intake: Intake, table: Table) -> None:
        for row in table.rows:
            if row.sc == ISO:
                table.refuse(row, "sc", f"{ISO} is the ISO's own account; choose another code")


class Resources(Sheet[Resource]):
    name = "resources"
    title = "Resources"
    case_order = 40
    resettles = False
    model = Resource
    roles = REGISTRARS | TRADERS
    key = ("resource",)
    code_column = "resource"
    keeps_absent_columns = True
    columns = (
        Code("resource"),
        Lookup("sc", options=participant_options),
        columns.ZONE,
        Choice("kind", choices=tuple(ResourceKind)),
        *TERM_COLUMNS[:3],
        Column("name", default=""),
        Email("owner_email", "Gets a copy of test results and sanctions.", ""),
        *TERM_COLUMNS[3:-1],
        Code("system_unit", "The System Unit that it is part of.", None),
        Code("intertie", "For an import: the tie that it comes over. All of a tie's imports are in one zone.", ""),
        Column("contact", "Who answers for it at any hour, with a telephone number (§8.4.5).", ""),
        Flag("must_run", "The ISO's to set: a unit that takes Dispatch Notices, and asks for planned outages.", False),
        TERM_COLUMNS[-1],
    )

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        return queries.approved()

    def check(self, intake: Intake, table: Table) -> None:
        zones, own = queries.zone_codes(), intake.actor.sc
        if not own:  # Only staff can change the limits that a market clears by.
            freeze_closed_days()
        # An approval holds its row too, so it comes wholly before these rows are judged, or sees them.
        undecided = Resource.objects.exclude(status=Resource.Status.APPROVED).filter(**{"sc": own} if own else {})
        list(undecided.select_for_update().order_by("pk").values_list("pk"))
        participants = set(Participant.objects.exclude(pk=ISO).values_list("pk", flat=True))
        stored = {row.resource: row for row in self.existing(()).values_list("status", *self.stored, named=True)}
        known = stored | {row.resource: row for row in table.rows}
        zones_of_ties = defaultdict(set)
        for each in known.values():
            zones_of_ties[each.intertie].add(each.zone)
        for row in table.rows:
            if own and row.sc != own:
                table.refuse(row, "sc", f"you can only register resources for {own}")
            elif row.sc not in participants:
                table.refuse(row, "sc", f"{row.sc} is not a participant")
            if row.zone not in zones:
                table.refuse(row, "zone", f"{row.zone} is not a zone; the zones are {', '.join(zones)}")
            if row.min_mw > row.max_mw:
                table.refuse(row, "min_mw", f"{shown(row.min_mw)} is above max_mw, {shown(row.max_mw)}")
            if row.min_mw < 0 and row.kind != ResourceKind.NON_GENERATOR:
                table.refuse(row, "min_mw", f"{shown(row.min_mw)} is below 0, and only a NON_GENERATOR can charge")
            if row.energy_mwh is not None and row.kind not in UNITS:
                table.refuse(row, "energy_mwh", "only a unit can store energy; leave this empty")
            if row.kind in UNITS and row.ramp_mw_min is None:
                table.refuse(row, "ramp_mw_min", f"a resource of kind {row.kind} needs a ramp rate")
            whole = known.get(row.system_unit)
            if row.system_unit and not (whole and (whole.kind, whole.sc) == (ResourceKind.SYSTEM_UNIT, row.sc)):
                table.refuse(row, "system_unit", f"{row.system_unit} is not a System Unit of {row.sc}")
            elif row.system_unit and row.kind == ResourceKind.SYSTEM_UNIT:
                table.refuse(row, "system_unit", "a System Unit cannot be part of another")
            if row.must_run and row.kind not in UNITS:
                table.refuse(row, "must_run", "only a unit can be must-run")
            elif own and row.must_run != bool((old := stored.get(row.resource)) and old.sc == own and old.must_run):
                table.refuse(row, "must_run", "only the ISO marks a unit as must-run, or takes the mark away")
            if row.intertie:
                self._check_intertie(table, row, zones_of_ties[row.intertie])
            if old := stored.get(row.resource):
                self._check_change(table, own, old, row)
        system_units.check_parts(intake, table, known=known, stored=stored)

    def _check_intertie(self, table: Table, row: Row, zones: set[str]) -> None:
        if row.kind != ResourceKind.IMPORT:
            table.refuse(row, "intertie", "only an import has an intertie; leave this empty")
        elif other := next((zone for zone in zones if zone != row.zone), None):
            message = f"all imports of {row.intertie} must be in one zone, and it has one in {other}"
            table.refuse(row, "intertie", message)

    def _check_change(self, table: Table, own: str | None, old: Row, row: Row) -> None:
        if own and old.sc != own:
            table.refuse(row, "resource", f"the code {row.resource} is taken")
            return
        if old.status != Resource.Status.APPROVED:
            return
        for name in ("sc", "zone", "kind", "system_unit", *(TERMS if own else ())):
            if getattr(old, name) != getattr(row, name):
                way_out = "ask the ISO to change it" if name in TERMS else "register a new resource instead"
                table.refuse(row, name, f"cannot change for an approved resource; {way_out}")

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        first_open, actor = first_unclosed_day(), intake.actor
        for old, row in changes.changed:
            if first_open and any(getattr(old, name) != getattr(row, name) for name in TERMS):
                terms = {name: getattr(old, name) for name in TERMS}
                FormerTerms.objects.get_or_create(
                    resource_id=old.pk, through_date=first_open - timedelta(1), defaults=terms
                )
        super().store(intake, receipt, rows, changes)
        added = Resource.objects.filter(pk__in=[row.resource for row in changes.added])
        if actor.sc:
            resent = Resource.objects.filter(pk__in=[row.resource for row in rows], status=Resource.Status.REJECTED)
            if count := (added | resent).update(status=Resource.Status.PENDING):
                link = list_url("resources", status="PENDING")
                notify_staff(
                    actor,
                    Role.COMPLIANCE,
                    f"{actor.sc} registered {counted(count, 'resource')} for approval",
                    link=link,
                )
        elif first_open and not intake.is_case:
            added.update(first_date=first_open)


class ResourcePeriods(Sheet[M]):
    """Rows that hold for one resource and service between two dates."""

    key = ("resource", "service", "valid_from")
    only_for_units: ClassVar[Sequence[str]] = (Service.BS,)

    def check(self, intake: Intake, table: Table) -> None:
        resources = queries.resources_on(date.max)
        stored = set(self.existing(table.rows).values_list(*self.key))
        for row in table.rows:
            if row.resource not in resources:
                table.refuse(row, "resource", f"{row.resource} is not a known, approved resource")
            elif row.service in self.only_for_units and (problem := unit_problem(resources[row.resource], row.service)):
                is_given = intake.is_case or self.key_of(row) in stored  # A stored one can still be ended.
                (table.warn if is_given else table.refuse)(row, "service", problem)
            elif not intake.is_case and (misfit := kind_problem(resources[row.resource], row.service)):
                table.refuse(row, "service", misfit)
            if row.valid_to and row.valid_to < row.valid_from:
                table.refuse(row, "valid_to", f"{row.valid_to} is before valid_from, {row.valid_from}")


class Certificates(ResourcePeriods[Certificate]):
    name = "certificates"
    title = "Certificates"
    case_order = 60
    resettles = True
    model = Certificate
    roles = COMPLIANCE
    is_editable = False
    only_read = ("withdrawn_at",)
    columns = (
        columns.RESOURCE,
        columns.service_column(tuple(Service)),
        columns.mw_column(),
        columns.VALID_FROM,
        columns.VALID_TO,
        columns.RATE_CAP,
        Column("withdrawn_at", default=""),
    )

    def case_rows(self, first: date, last: date) -> QuerySet[Model]:
        """A withdrawn certificate is exported too, unless a later one has taken its start date."""
        latest = Certificate.objects.values(*self.key).annotate(latest=Max("pk")).values("latest")
        return Certificate.objects.filter(pk__in=latest)

    def is_history(self, row: Row) -> bool:
        return bool(row.withdrawn_at)

    def existing(self, rows: Sequence[Row]) -> QuerySet[Certificate]:
        return Certificate.objects.filter(withdrawn_at=None)

    def check(self, intake: Intake, table: Table) -> None:
        super().check(intake, table)
        changes = self.compare(table.sound_rows())
        for _, row in changes.changed:
            table.refuse(
                row, "valid_from", "a certificate is never edited; issue one that starts later, or withdraw it first"
            )
        if not intake.is_case:  # A case's resource may have shrunk since it was certified.
            resources = queries.resources_on(date.max)
            for row in changes.added:
                if problem := size_problem(resources[row.resource], row.mw):
                    table.refuse(row, "mw", problem)

    def store(self, intake: Intake, receipt: Submission, rows: Sequence[Row], changes: Changes) -> None:
        super().store(intake, receipt, rows, changes)
        if intake.is_case:
            return
        for row in changes.added:
            self.existing(rows).filter(**{name: getattr(row, name) for name in self.key}).update(
                issued_at=intake.actor.now
            )
            detail = f"{shown(row.mw)} MW from {row.valid_from}" + (f" through {row.valid_to}" if row.valid_to else "")
            detail += "." if row.rate_cap is None else f", with a rate cap of {money(row.rate_cap)}/MW."
            timeline.record(
                intake.actor, Resource.objects.get(pk=row.resource), row.service, "Certificate issued", detail
            )


class Contracts(ResourcePeriods[Contract]):
    name = "contracts"
    title = "Contracts"
    case_order = 70
    resettles = True
    model = Contract
    only_for_units = CONTRACTED
    ignored = ("terms",)
    keeps_absent_columns = True
    roles = OPERATORS | SETTLEMENTS
    columns = (
        columns.RESOURCE,
        columns.service_column((*CONTRACTED, Service.RR)),
        columns.VALID_FROM,
        columns.VALID_TO,
        *contract_terms.MONTHLY_TERMS,
        *contract_terms.REPLACEMENT_TERMS,
    )

    def check(self, intake: Intake, table: Table) -> None:
        super().check(intake, table)
        contract_terms.check_terms(intake, table, table.sound_rows())
        contract_terms.warn_of_unfit_holders(intake, table, self.compare(table.sound_rows()).added)
        staying = Contract.objects.exclude(pk__in=[row.pk for row in intake.removes])
        stored = {self.key_of(row): row for row in staying.values_list(*self.stored, named=True)}
        contracts = sorted((stored | {self.key_of(row): row for row in table.sound_rows()}).values(), key=self.key_of)
        for group in grouped_by(contracts, lambda row: (row.resource, row.service)).values():
            for first, second in pairwise(group):
                if (first.valid_to or date.max) >= second.valid_from:
                    row = second if isinstance(second, Row) else first
                    table.refuse(
                        row, "valid_from", f"the contracts from {first.valid_from} and {second.valid_from} overlap"
                    )

    def revert(self, intake: Intake, receipt: Submission, added: Sequence[Contract]) -> None:
        self.delete_unused(added)
