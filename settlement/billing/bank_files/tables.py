"""A bank's CSV file or worksheet, row by row: its direction, status and currency, and the rows that move no money."""

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice

from portal.files.body import cleaned
from portal.files.grids import Grid, Line
from portal.files.headers import ROWS_SEARCHED
from portal.files.table import Reading
from portal.refusals import Refused, quoted
from portal.wording import counted
from settlement.billing import currency
from settlement.billing.bank_files import words
from settlement.billing.bank_files.columns import Columns, by_content, by_name
from settlement.billing.bank_files.entries import Entry, joined
from settlement.billing.references import numbers_in

_MARKED = re.compile(r"(?:(CR|DR|DB|[CD])\b\.? ?)?(.*?)(?:(?<=[\d )])(CR|DR|DB|[CD])\.?)?", re.IGNORECASE | re.DOTALL)
_NEGATIVE = re.compile(r"[-−–(]")
_SCALED = re.compile(r"\bin (cents|pence|thousands|millions|minor units)\b", re.IGNORECASE)
_TIME_OF_DAY = re.compile(r"[ T,]+\d\d?:\d\d.*")
_MEANINGS = {"paid_date": "the date", "bank_id": "the bank's id", "debit": "paid out", "credit": "received"}


def _filled(grid: Grid) -> Iterator[Line]:
    for number, cells in grid.lines():
        if any(texts := [cleaned(cell) for cell in cells]):
            yield number, texts


def header_of(reading: Reading, grid: Grid) -> Columns | None:
    """Of the rows that name a date and the money, the first that names most. A summary above it names less."""
    above: list[str] = []
    best = None
    with suppress(Refused):  # The text cannot be split at this delimiter.
        for number, cells in islice(_filled(grid), ROWS_SEARCHED):
            columns = by_name(number, cells, reading.options)
            is_header = columns.has_figures and "paid_date" in {*columns.places, *reading.options.value}
            if is_header and (best is None or columns.merit > best.merit):
                columns.title = " ".join(above)
                columns.currency = columns.currency or currency.named_in(columns.title)
                best = columns
            above += cells
    return best


def entries_of(reading: Reading, grid: Grid, columns: Columns) -> Iterator[tuple[int, Entry]]:
    for name in columns.twice:
        reading.refuse(columns.row, name, f"this column is given twice; give the option column.{name}=HEADER")
    if scale := _SCALED.search(columns.title):
        reading.refuse(columns.row, "amount", f"a title says {quoted(scale[0])}; give the amounts in whole currency")
    movements = list(_movements(reading, grid, columns))
    by_content(columns, (cells for _, cells, _ in movements))
    _tell(reading, columns)
    for number, cells, section in movements:
        said = {meaning: cells[place] for meaning, place in columns.places.items()}
        amount, named_currency = _amount(reading, number, said)
        currencies = (named_currency, said.get("currency", ""), columns.currency)
        yield (
            number,
            Entry(
                paid_date=_TIME_OF_DAY.sub("", said.get("paid_date", "")) or reading.options.value.get("paid_date", ""),
                amount=amount,
                reference=joined(*(cells[place] for place in columns.texts))
                or reading.options.value.get("reference", ""),
                bank_id=said.get("bank_id", ""),
                currency=next(filter(None, currencies), reading.options.value.get("currency", "")),
                bank_status=_status([cells[place] for place in columns.notes], said.get("status") or section),
            ),
        )


def _movements(reading: Reading, grid: Grid, columns: Columns) -> Iterator[tuple[int, list[str], str]]:
    """The rows that move money, each with the status that a heading such as "Pending transactions" gives it."""
    width = len(columns.headers)
    section = ""
    passed_over = []
    for number, cells in _filled(grid):
        reading.limit_rows(number, number)
        if sum(map(bool, cells)) == 1 and (heading := re.fullmatch(r"(\w+) (transactions|items)\W*", max(cells), re.I)):
            section = heading[1] if words.status_of(heading[1]) else ""
            continue
        if number <= columns.row or cells == columns.headers:
            continue
        cells += [""] * (width - len(cells))
        day = cells[columns.places["paid_date"]] if "paid_date" in columns.places else "1"
        is_dated = bool(re.search(r"\d", day))
        digits = re.sub(r"\D", "", "".join(cells[place] for place in columns.figures))
        if _is_summary(columns, cells, is_dated and bool(digits)) or not (is_dated or digits):
            passed_over.append(number)
        elif any(cells[width:]):
            message = f"has more cells than the header's {width}; put quotes around a value that holds the delimiter"
            reading.refuse(number, "row", message)
        elif not is_dated and words.PENDING in map(words.status_of, (*cells, section)):
            reading.warn(number, "row", "it is pending, so it pays nothing and is not kept")
        elif digits and not digits.strip("0"):
            reading.warn(number, "amount", "it is 0, so it pays nothing and is not kept")
        else:
            yield number, cells, section
    if passed_over:
        numbers = ", ".join(map(str, passed_over[:10])) + (" and more" if len(passed_over) > 10 else "")
        reading.tell(f"{counted(len(passed_over), 'row')} of balances, totals or notes passed over: {numbers}.")


def _is_summary(columns: Columns, cells: Sequence[str], looks_paid: bool) -> bool:
    """A payment may be described as a balance too, so a row with a date and an amount must leave no doubt."""
    labels = [text for text in cells if len(text) < 100 and words.SUMMARY.fullmatch(text)]
    if not looks_paid:
        return bool(labels) or any(text.lower().endswith("balance") for text in cells)
    if all(re.fullmatch(r"(?i)\W*(balance|total)[\W\d]*", text) for text in labels):
        return False
    says_no_more = all(cells[place] in ("", *labels) for place in columns.texts)
    return says_no_more and not any(map(numbers_in, labels))


def _amount(reading: Reading, number: int, said: dict[str, str]) -> tuple[str, str]:
    """The amount with its sign, and any currency that is written beside it."""
    sides = {name: said[name] for name in ("debit", "credit") if _says_something(said.get(name, ""))}
    if len(sides) == 2:
        reading.refuse(number, "amount", "has both a debit and a credit; give each its own row")
    text = next(iter(sides.values()), said.get("amount", said.get("credit", "")))
    named_currency = currency.named_in(text)
    marked = _MARKED.fullmatch(currency.without_names(text).strip() if named_currency else text)
    assert marked
    figure = marked[2].strip()
    direction = next(iter(sides), "") or marked[1] or marked[3] or said.get("direction", "")
    sign = words.sign_of(direction)
    if _NEGATIVE.search(figure) or not figure:
        return figure, named_currency
    if not sign and "direction" in said:
        cause = f"{quoted(direction)} does not say whether the money was received or paid out"
        reading.refuse(number, "amount", f"{cause}; write Credit or Debit there")
    return f"-{figure.removeprefix('+')}" if sign < 0 else figure, named_currency


def _says_something(side: str) -> bool:
    """Banks fill the unused one of Debit and Credit with 0.00, a dash or "N/A"."""
    return bool(re.search("[1-9A-Za-z]", currency.without_names(side))) and side.lower() not in ("n/a", "null")


def _status(notes: Sequence[str], status: str) -> str:
    return next((text for text in notes if words.status_of(text) in (words.PENDING, words.RETURNED)), status)


def _tell(reading: Reading, columns: Columns) -> None:
    meanings = {place: _MEANINGS.get(name, f"the {name}") for name, place in columns.places.items()}
    meanings |= dict.fromkeys(columns.texts, "text") | dict.fromkeys(columns.notes, "a status")
    told = "; ".join(f"{quoted(columns.headers[place])} is {meanings[place]}" for place in sorted(meanings))
    reading.tell(f"The bank's own columns were read like this: {told}.")
    if columns.currency:
        reading.tell(f"The header or a title says that the amounts are in {columns.currency}.")
    for place in columns.free:
        if not words.is_harmless_header(currency.without_names(columns.headers[place])):
            reading.warn(columns.row, quoted(columns.headers[place])[1:-1], "unknown column, ignored")
