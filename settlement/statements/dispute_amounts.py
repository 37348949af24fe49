"""What a dispute asked for, what was accepted, and what it has got. Each figure is a change to what the SC owes."""

from decimal import Decimal

from market.rules.numbers import ZERO
from settlement.statements import queries
from settlement.statements.models import Dispute, Fee, Line, Statement


def latest_statement(dispute: Dispute) -> Statement:
    disputed = dispute.line.statement
    return queries.latest_statements().get(date=disputed.date, sc=disputed.sc_id)


def standing_adjustment(dispute: Dispute) -> Fee | None:
    """Its adjustment as it now is in `fees`, where staff may since have edited or removed it."""
    if (fee := dispute.adjustment) is None:
        return None
    return Fee.objects.current().filter(date=fee.date, sc=fee.sc_id, charge=fee.charge, reference=fee.reference).first()


def change_in_lines(dispute: Dispute, statement: Statement | None = None) -> Decimal | None:
    """How far a version, by default the latest, has moved the disputed lines. None if it has moved none of them."""
    keys = queries.amounts_by_key(dispute.lines.all())
    before = queries.amounts_by_key(dispute.line.statement.lines.all())
    after = queries.amounts_by_key((statement or latest_statement(dispute)).lines.all())
    changes = [after[key] - before[key] for key in keys]
    return sum(changes, ZERO) if any(changes) else None


def whole_change(dispute: Dispute, statement: Statement) -> Decimal | None:
    """The change in its lines and its adjustment, in a version that was just issued."""
    in_lines = change_in_lines(dispute, statement)
    fee = standing_adjustment(dispute)
    if fee is None:
        return in_lines
    if in_lines is not None and _disputes_an_adjustment(dispute, fee):
        return in_lines
    return (in_lines or ZERO) + fee.amount


def _disputes_an_adjustment(dispute: Dispute, own: Fee) -> bool:
    """A disputed adjustment shares its key with the dispute's own, which then counts among the lines."""
    return dispute.lines.filter(charge=own.charge).exists()


def accepted_change(dispute: Dispute) -> Decimal:
    """Until the dispute is accepted, it is what was asked for."""
    target: Decimal = dispute.expected_amount if dispute.accepted_amount is None else dispute.accepted_amount
    return target - dispute.amount


def towards_claim(dispute: Dispute, change: Decimal) -> Decimal:
    """The change, with the sign that makes it positive where it goes the way that the SC asked for."""
    return change if dispute.expected_amount > dispute.amount else -change


def has_got_enough(dispute: Dispute, change: Decimal) -> bool:
    return towards_claim(dispute, change - accepted_change(dispute)) >= 0


def still_due(dispute: Dispute) -> Decimal:
    """The part of the accepted change that the lines have not made."""
    return accepted_change(dispute) - (change_in_lines(dispute) or ZERO)


def granted_twice(dispute: Dispute) -> Decimal:
    """The part of its adjustment that a change in the lines themselves has since made needless."""
    fee = standing_adjustment(dispute)
    if fee is None or _disputes_an_adjustment(dispute, fee):
        return ZERO
    in_lines = change_in_lines(dispute) or ZERO
    surplus = in_lines + fee.amount - accepted_change(dispute)
    needless = min(towards_claim(dispute, each) for each in (surplus, in_lines, fee.amount))
    return towards_claim(dispute, needless) if needless > 0 else ZERO


def on_the_same_lines(statement: Statement, lines: list[Line]) -> list[Dispute]:
    """The disputes that cover any of these lines, in any version of the statement."""
    keys = {tuple(getattr(line, name) for name in queries.LINE_KEY) for line in lines}
    covered = Line.objects.filter(statement__date=statement.date, statement__sc=statement.sc_id)
    found = covered.filter(covering_disputes__isnull=False).values_list(*queries.LINE_KEY, "covering_disputes")
    return list(Dispute.objects.filter(pk__in={row[-1] for row in found if row[:-1] in keys}).order_by("pk"))


def adjustments_on(statement: Statement, lines: list[Line]) -> dict[Dispute, Decimal]:
    """What adjustments have granted on these lines, by dispute."""
    return {each: fee.amount for each in on_the_same_lines(statement, lines) if (fee := standing_adjustment(each))}


def granted_by_others(dispute: Dispute) -> dict[Dispute, Decimal]:
    granted = adjustments_on(dispute.line.statement, list(dispute.lines.defer("working")))
    return {other: amount for other, amount in granted.items() if other != dispute}
