"""An SC's account: over time, for a month by charge and day, and as a journal."""

import re
from calendar import monthrange
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from market.registry.queries import today
from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.accounts.models import Participant
from portal.accounts.queries import participant_options
from portal.accounts.roles import MEMBERS
from portal.currency import code, name_of
from portal.files.columns import Column, Day
from portal.files.conventions import BadCell, Conventions
from portal.files.form_columns import Lookup
from portal.files.reader import Row
from portal.links import detail_url, list_url
from portal.refusals import Refused, quoted
from portal.web.declarations import Button, Values
from portal.web.parts import Cell, Figures, Note, Table
from portal.web.worked_pages import Content, Page
from portal.wording import money
from settlement.billing import credit_views, exposure, ledger
from settlement.charges.glossary import GLOSSARY
from settlement.menus import SETTLEMENT
from settlement.statements.models import Statement

USUAL_DAYS = 62
ROWS_SHOWN = 200

_SC = Lookup("sc", default="", options=participant_options, staff_only=True)
_PERIOD = [_SC, Day("from_date"), Day("to_date")]


@dataclass(frozen=True)
class _Month(Column):
    def parse(self, text: str, conventions: Conventions) -> date:
        if not (match := re.fullmatch(r"((?:19|20|21)\d\d)-(0?[1-9]|1[0-2])", text, re.ASCII)):
            raise BadCell(f"{quoted(text)} is not a month; write it like 2006-07")
        return date(int(match[1]), int(match[2]), 1)


def _first_account(actor: Actor) -> str:
    return actor.sc or next((code for code, _ in participant_options(actor.person)), "")


def _account(actor: Actor, form: Row) -> str:
    """The answer is the same for another SC's code as for one that does not exist."""
    if form.sc and not Participant.objects.visible_to(actor.user).filter(pk=form.sc).exists():
        raise Refused("is not an account that you can see", "sc")
    return form.sc or _first_account(actor)


def _link(actor: Actor, page: str, sc: str, /, **filters: object) -> str:
    return list_url(page, sc=None if actor.sc else sc, **filters)


def _signs(actor: Actor, sc: str) -> Note:
    if actor.sc:
        return Note("A positive amount is what you owe; a negative one is owed to you.")
    return Note(f"A positive amount is what {sc} owes; a negative one is owed to it.")


def _in_words(actor: Actor, sc: str, subject: str, amount: Decimal) -> tuple[str, str]:
    """A figure without its sign, under a label that says who owes it."""
    if not amount:
        return subject, money(amount)
    if actor.sc:
        return f"{subject}: {'you owe' if amount > 0 else 'owed to you'}", money(abs(amount))
    return f"{subject}: {f'{sc} owes' if amount > 0 else f'owed to {sc}'}", money(abs(amount))


def _recent_period(actor: Actor) -> Values:
    day = today(actor.now)
    return {"sc": _first_account(actor), "from_date": day - timedelta(USUAL_DAYS), "to_date": day}


def _check_period(form: Row) -> None:
    if form.to_date < form.from_date:
        raise Refused("must be on or after from_date", "to_date")


def _position(actor: Actor, sc: str, position: ledger.Position) -> Figures:
    figures = [
        _in_words(actor, sc, "Balance now", position.balance),
        _in_words(actor, sc, "Not yet billed", position.not_yet_billed),
        _in_words(actor, sc, "Billed and open", position.billed_and_open),
    ]
    if position.credit:
        figures.append(("Credit, counted in that", money(position.credit)))
    overdue = [amount for amount in (position.overdue_from_you, -position.overdue_to_you) if amount]
    return Figures([*figures, *(_in_words(actor, sc, "Overdue", amount) for amount in overdue or [ZERO])])


def _ledger(actor: Actor, form: Row) -> Content:
    _check_period(form)
    sc = _account(actor, form)
    everything = list(ledger.running(ledger.entries(sc)))
    earlier = [row for row in everything if row.date < form.from_date]
    rows = [row for row in everything if form.from_date <= row.date <= form.to_date]
    opening = earlier[-1].balance if earlier else ZERO
    closing = rows[-1].balance if rows else opening
    position = ledger.position(sc, today(actor.now))
    risk = exposure.exposures(today(actor.now), [sc])
    table = Table(
        ("Date", "Entry", "Amount ($)", "Invoiced ($)", "Not yet billed ($)", "Billed and open ($)", "Balance ($)"),
        [
            (
                row.date,
                Cell(row.description, link=row.url),
                row.amount,
                row.invoiced,
                row.not_yet_billed,
                row.billed_and_open,
                row.balance,
            )
            for row in reversed(rows)
        ],
        title=f"From {money(opening)} to {money(closing)}, the latest first",
        empty="Nothing was entered in this period.",
        totals=["Total", "", closing - opening, sum((row.invoiced or ZERO for row in rows), ZERO), "", "", ""],
        most=ROWS_SHOWN,
        more=_link(actor, "ledger", sc, from_date=form.from_date, to_date=form.to_date, export="xlsx"),
    )
    return Content(
        [_position(actor, sc, position), _signs(actor, sc), credit_views.exposure_table(risk, "Exposure"), table],
        results=lambda: [row._asdict() for row in rows],
        summary={
            "sc": sc,
            "opening_balance": opening,
            "closing_balance": closing,
            **position._asdict(),
            "exposure": credit_views.exposure_record(risk[0]),
        },
        export=Table(ledger.LedgerRow._fields[:-1], [row[:-1] for row in rows]),
        buttons=[
            Button("Month by charge", _link(actor, "ledger-month", sc), MEMBERS),
            Button("Journal", _link(actor, "journal", sc, from_date=form.from_date, to_date=form.to_date), MEMBERS),
        ],
    )


def _journal(actor: Actor, form: Row) -> Content:
    _check_period(form)
    sc = _account(actor, form)
    rows = list(ledger.journal([entry for entry in ledger.entries(sc) if form.from_date <= entry.date <= form.to_date]))
    debits = sum((row.debit or ZERO for row in rows), ZERO)
    credits = sum((row.credit or ZERO for row in rows), ZERO)
    table = Table(
        ("Date", "Journal", "Account", "Debit ($)", "Credit ($)", "Description"),
        rows,
        empty="Nothing was entered in this period.",
        totals=["Total", "", "", debits, credits, ""],
        most=ROWS_SHOWN,
        more=_link(actor, "journal", sc, from_date=form.from_date, to_date=form.to_date, export="csv"),
    )
    return Content(
        [table],
        results=lambda: [row._asdict() for row in rows],
        summary={"sc": sc},
        export=Table(ledger.JournalRow._fields, rows),
        buttons=[Button("Ledger", _link(actor, "ledger", sc, from_date=form.from_date, to_date=form.to_date), MEMBERS)],
    )


def _latest_month(actor: Actor) -> Values:
    days = Statement.objects.visible_to(actor.user).order_by("-date").values_list("date", flat=True)
    return {"sc": _first_account(actor), "month": f"{days.first() or today(actor.now):%Y-%m}"}


def _day_row(day: ledger.DayCharges, charges: list[str]) -> list[object]:
    lines = f"/lines/?statement={day.statement}&charge="
    amounts = [Cell(day.by_charge[code], link=lines + code) if code in day.by_charge else None for code in charges]
    mark = "" if day.is_final else "*"
    return [Cell(day.date, link=detail_url("statements", day.statement), mark=mark), day.total, *amounts]


def _month(actor: Actor, form: Row) -> Content:
    sc = _account(actor, form)
    first = form.month
    last = first.replace(day=monthrange(first.year, first.month)[1])
    days = ledger.month(sc, first, last)
    by_charge = ledger.totals_by_charge(days)
    total = sum((day.total for day in days), ZERO)
    charge_totals = [
        Cell(amount, link=_link(actor, "lines", sc, date_from=first, date_to=last, charge=code))
        for code, amount in by_charge.items()
    ]
    table = Table(
        ("Trading Day", "Total", *(GLOSSARY[code].name for code in by_charge)),
        [_day_row(day, list(by_charge)) for day in days],
        title=f"{first:%B %Y} in {name_of(code())}; * is not final yet",
        empty="No day of this month is settled.",
        totals=["Total", total, *charge_totals],
    )
    neighbours = (first - timedelta(1), last + timedelta(1))
    return Content(
        [Figures([_in_words(actor, sc, f"{first:%B}", total)]), _signs(actor, sc), table],
        results=lambda: [
            {"date": day.date, "statement": day.statement, "version": day.version, "charge": code, "amount": amount}
            for day in days
            for code, amount in day.by_charge.items()
        ],
        summary={"sc": sc, "total": total, "by_charge": by_charge},
        buttons=[
            Button("Ledger", _link(actor, "ledger", sc), MEMBERS),
            *(
                Button(f"{day:%B}", _link(actor, "ledger-month", sc, month=f"{day:%Y-%m}"), MEMBERS)
                for day in neighbours
            ),
        ],
    )


Page(
    "ledger",
    "Ledger",
    MEMBERS,
    _ledger,
    _PERIOD,
    _recent_period,
    intro="A statement enters the balance on the day it is issued. An invoice moves it from not yet billed to billed, "
    "and a payment clears it.",
).add(SETTLEMENT)
Page(
    "ledger-month",
    "Month by charge",
    MEMBERS,
    _month,
    [_SC, _Month("month", "Such as 2006-07.")],
    _latest_month,
    intro="The current statement of each Trading Day. An amount leads to its lines.",
).add(SETTLEMENT)
Page(
    "journal",
    "Journal",
    MEMBERS,
    _journal,
    _PERIOD,
    _recent_period,
    intro="The ledger as double entry in the SC's own books, to export to accounting software. The rows of each "
    "journal number balance, and a number is never used again.",
).add()
