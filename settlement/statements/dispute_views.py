from dataclasses import replace
from decimal import Decimal

from django.db.models import OuterRef, QuerySet, Subquery
from django.utils import timezone

from market.registry.day_sheets import fitted_to_day, hours_in
from market.registry.queries import time_zone
from market.rules.numbers import ZERO
from portal.accounts.actors import Actor
from portal.accounts.models import User
from portal.accounts.roles import MEMBERS, SETTLEMENTS, TRADERS
from portal.files.columns import Code, Column, Flag, Number
from portal.files.form_columns import REASON, Lookup, Prose
from portal.files.reader import Row
from portal.intake.attachments import ATTACHMENTS
from portal.intake.pages import ATTACHMENTS_PANEL
from portal.links import detail_url, list_url
from portal.refusals import Refused, quoted
from portal.web.declarations import Action, Col, Done, Listing, Panel, Preview, Values, has_status
from portal.web.site import site
from portal.wording import counted, money
from settlement.charges.glossary import GLOSSARY, Charge
from settlement.menus import SETTLEMENT
from settlement.statements import dispute_amounts as amounts
from settlement.statements import disputes, queries
from settlement.statements.models import Dispute, Fee, Line, Statement, charge_choices

LINES_PREVIEWED = 24
_ANY_NO_PAY = (f"{Charge.NO_PAY_UNDELIVERED},{Charge.NO_PAY_UNAVAILABLE}", "No pay of either kind")


def _dollars(name: str, help: str) -> Number:
    return Number(name, help, unit="$", least=-(10**10), most=10**10)


_EXPECTED = _dollars("expected_amount", "In all. Positive if you would owe it, negative if it is owed to you.")


def _is_disputable(user: User, statement: Statement) -> bool:
    return disputes.is_window_open(Actor(user, timezone.now()), statement.settlement)


def _in_words(granted: dict[Dispute, Decimal]) -> list[str]:
    return [f"{each} has already granted an adjustment of {money(amount)} on this." for each, amount in granted.items()]


def granted_on(line: Line) -> list[str]:
    return _in_words(amounts.adjustments_on(line.statement, [line]))


def _raised(dispute: Dispute) -> Done:
    covered = f"{counted(dispute.lines.count(), 'line')} of {money(dispute.amount)}"
    return Done(f"Your dispute of {covered} is with the ISO.", detail_url("disputes", dispute.pk), dispute.pk)


RAISE_DISPUTE = Action[Line](
    "dispute",
    "Dispute this line",
    TRADERS,
    lambda actor, line, form: _raised(disputes.raise_dispute(actor, line, form)),
    [Prose("reason"), _EXPECTED, ATTACHMENTS],
    shown_to=lambda user, line: _is_disputable(user, line.statement),
)


def _listed(text: str) -> list[str]:
    return text.replace(",", " ").split()


def _chosen_lines(statement: Statement, form: Row) -> list[Line]:
    if not (form.charge or form.resource or form.lines):
        raise Refused("choose a charge, a resource or lines to dispute", "charge")
    lines = statement.lines.defer("working").order_by("pk")
    if unknown := [code for code in _listed(form.charge) if code not in GLOSSARY]:
        raise Refused(f"{quoted(unknown[0])} is not a charge", "charge")
    if form.charge:
        lines = lines.filter(charge__in=_listed(form.charge))
    if form.resource:
        lines = lines.filter(resource=form.resource)
    if form.service:
        lines = lines.filter(service=form.service)
    if form.hour:
        hours = hours_in(form.hour)
        if len(hours) > 1 and "," not in form.hour:  # A range takes in the repeated autumn hour, as in other forms.
            hours = fitted_to_day(hours, statement.date, time_zone())
        lines = lines.filter(hour__in=hours)
    if not form.lines:
        return list(lines)
    by_number = {str(line.pk): line for line in lines}
    if missing := [number for number in _listed(form.lines) if number not in by_number]:
        raise Refused(f"{quoted(missing[0])} is not the number of a matching line of this statement", "lines")
    return [line for number, line in by_number.items() if number in _listed(form.lines)]


def _preview_lines(actor: Actor, statement: Statement, form: Row) -> Preview:
    lines = _chosen_lines(statement, form)
    disputes.check_disputable(actor, statement, lines)
    total = sum((line.amount for line in lines), ZERO)
    largest = sorted(lines, key=lambda line: -abs(line.amount))[:LINES_PREVIEWED]
    rows: list[tuple[str, Decimal]] = [(str(line), line.amount) for line in largest]
    if others := len(lines) - len(largest):
        rows.append((f"{others} more", total - sum(line.amount for line in largest)))
    return Preview(
        [f"This disputes {counted(len(lines), 'line')} of {statement.date}, for {money(total)} in all."],
        header=("Line", "Amount ($)"),
        rows=rows,
        button=f"Dispute {counted(len(lines), 'line')}",
        warnings=_in_words(amounts.adjustments_on(statement, lines)),
        figures={"lines": len(lines), "amount": total},
    )


DISPUTE_LINES = Action[Statement](
    "dispute",
    "Dispute lines",
    TRADERS,
    lambda actor, row, form: _raised(disputes.dispute_lines(actor, row, _chosen_lines(row, form), form)),
    [
        Lookup("charge", default="", length=400, options=lambda user: [*charge_choices(), _ANY_NO_PAY]),
        Code("resource", default=""),
        Code("service", default=""),
        Column("hour", "One hour, a range such as 7-22, or a list such as 1,2,25.", default=""),
        Column("lines", "Only these lines, by the numbers in their addresses.", default="", length=4000),
        _EXPECTED,
        Prose("reason"),
        ATTACHMENTS,
    ],
    intro="One dispute covers every line that matches. Leave a field empty to take them all.",
    shown_to=_is_disputable,
    initial=lambda statement: {"expected_amount": 0},
    preview=_preview_lines,
)


def concerning(line: Line) -> Values:
    """The disputes that cover a line in any version, or that it is the adjustment of."""
    own = Dispute.objects.filter(pk__in=[each.pk for each in amounts.on_the_same_lines(line.statement, [line])])
    if line.charge == Charge.ADJUSTMENT:
        references = [text for label, text in line.working[1] if label == "Reference"]
        own |= Dispute.objects.filter(adjustment__reference__in=references, adjustment__date=line.statement.date)
    return {"pk__in": own.values("pk")}


def _thread(actor: Actor, dispute: Dispute) -> Values:
    return {"thread": list(dispute.messages.order_by("pk").values("at", "who", "side", "text"))}


def _dispute_page(actor: Actor, dispute: Dispute) -> Values:
    return {
        **_thread(actor, dispute),
        "asked": dispute.expected_amount - dispute.amount,
        "accepted": amounts.accepted_change(dispute),
        "adjustment": amounts.standing_adjustment(dispute),
        "granted_twice": abs(amounts.granted_twice(dispute)),
        "granted_by_others": _in_words(amounts.granted_by_others(dispute)),
        "statement_change": _statement_change(dispute),
    }


def _dispute_json(actor: Actor, dispute: Dispute) -> Values:
    return {**_thread(actor, dispute), "lines": list(dispute.lines.order_by("pk").values_list("pk", flat=True))}


def _accept(actor: Actor, dispute: Dispute, form: Row) -> Done:
    disputes.accept(actor, dispute, form.reason, form.accepted_amount)
    if dispute.settled_by:
        return Done(f"Accepted. Version {dispute.settled_by.version} has already changed its lines.", id=dispute.pk)
    return Done("Accepted. Now correct the input, or enter an adjustment, and settle the day again.", id=dispute.pk)


def _reject(actor: Actor, dispute: Dispute, form: Row) -> Done:
    disputes.reject(actor, dispute, form.reason)
    return Done(f"Rejected, and {dispute.line.statement.sc_id} is told why.", id=dispute.pk)


def _withdraw(actor: Actor, dispute: Dispute, form: Row) -> Done:
    disputes.withdraw(actor, dispute, form.reason)
    return Done("Withdrawn, and the ISO is told.", id=dispute.pk)


def _still_asked(dispute: Dispute) -> Decimal:
    return amounts.still_due(dispute) - sum(amounts.granted_by_others(dispute).values(), ZERO)


def _preview_acceptance(actor: Actor, dispute: Dispute, form: Row) -> Preview | None:
    granted = _in_words(amounts.granted_by_others(dispute))
    if not granted:
        return None
    return Preview(["These lines have been disputed before."], button="Accept all the same", warnings=granted)


def _preview_adjustment(actor: Actor, dispute: Dispute, form: Row) -> Preview:
    statement = dispute.line.statement
    verb = "credits" if form.amount < 0 else "charges"
    due = _still_asked(dispute)
    warnings = _in_words(amounts.granted_by_others(dispute))
    if amounts.towards_claim(dispute, due - form.amount) > 0:
        warnings.append("This is less than was accepted, and ends the dispute all the same.")
    return Preview(
        [
            f"This {verb} {statement.sc_id} {money(abs(form.amount))} on the next version of {statement.date}.",
            "The ISO's own account takes the opposite amount, and no other SC's statement changes.",
            f"The change that was accepted, and is not yet made, is {money(due)}.",
        ],
        button=f"Enter an adjustment of {money(form.amount)}",
        warnings=warnings,
        figures={"amount": form.amount},
    )


def _then_settle(dispute: Dispute, sentence: str) -> Done:
    link = list_url("settlements/settle", date=dispute.line.statement.date)
    return Done(sentence, id=dispute.pk, link=link, link_text="Settle the day")


def _adjust(actor: Actor, dispute: Dispute, form: Row) -> Done:
    disputes.adjust(actor, dispute, form.amount, form.reason, form.on_top)
    return _then_settle(dispute, f"An adjustment of {money(form.amount)} is entered.")


def _preview_taking_back(actor: Actor, dispute: Dispute, form: Row) -> Preview:
    twice = amounts.granted_twice(dispute)
    statement = dispute.line.statement
    return Preview(
        [
            f"The disputed lines have changed by {money(amounts.change_in_lines(dispute) or ZERO)} themselves.",
            f"This takes {money(abs(twice))} of the adjustment back on {statement.sc_id}'s next version of "
            f"{statement.date}.",
        ],
        button=f"Take back {money(abs(twice))}",
        figures={"amount": -twice},
    )


def _take_back(actor: Actor, dispute: Dispute, form: Row) -> Done:
    twice = disputes.take_back(actor, dispute, form.reason)
    return _then_settle(dispute, f"{money(abs(twice))} of the adjustment is taken back on the next version.")


def _preview_closing(actor: Actor, dispute: Dispute, form: Row) -> Preview:
    got = dispute.changed_amount or ZERO
    accepted = money(amounts.accepted_change(dispute))
    return Preview(
        [f"It has got a change of {money(got)}, where {accepted} was accepted. This lets that stand."],
        button=f"Close it at {money(got)}",
        figures={"amount": got},
    )


def _close(actor: Actor, dispute: Dispute, form: Row) -> Done:
    disputes.close(actor, dispute, form.reason)
    return Done(f"Closed as it stands, and {dispute.line.statement.sc_id} is told why.", id=dispute.pk)


_ACCEPTED = replace(
    _dollars("accepted_amount", "What the lines should come to in all. Change it to accept only a part."), default=None
)
_IS_OPEN = has_status(Dispute.Status.OPEN)
_ACTIONS: list[Action[Dispute]] = [
    Action("reply", "Reply", TRADERS | SETTLEMENTS, disputes.reply, [Prose("message"), ATTACHMENTS]),
    Action(
        "accept",
        "Accept",
        SETTLEMENTS,
        _accept,
        [_ACCEPTED, REASON],
        intro="Then correct the input and settle the day again. If no input can mend it, enter an adjustment.",
        when=_IS_OPEN,
        initial=lambda row: {"accepted_amount": row.expected_amount},
        preview=_preview_acceptance,
    ),
    Action("reject", "Reject", SETTLEMENTS, _reject, [REASON], when=_IS_OPEN),
    Action(
        "adjust",
        "Settle with an adjustment",
        SETTLEMENTS,
        _adjust,
        [
            _dollars("amount", "Negative to credit the SC, positive to charge it."),
            Flag("on_top", "It comes on top of what other disputes have granted on these lines.", default=False),
            REASON,
        ],
        intro="For a dispute that no input can mend. The adjustment is a fee on the disputed day.",
        when=lambda row: row.status == Dispute.Status.ACCEPTED and not disputes.standing_adjustment(row),
        initial=lambda row: {"amount": _still_asked(row)},
        preview=_preview_adjustment,
    ),
    Action(
        "take-back",
        "Take the adjustment back",
        SETTLEMENTS,
        _take_back,
        [REASON],
        when=amounts.granted_twice,
        preview=_preview_taking_back,
    ),
    Action(
        "close",
        "Close as it stands",
        SETTLEMENTS,
        _close,
        [REASON],
        when=disputes.can_close,
        preview=_preview_closing,
        dangerous=True,
    ),
    Action("withdraw", "Withdraw", TRADERS, _withdraw, [REASON], when=disputes.can_withdraw, dangerous=True),
]


def _adjustment_link(dispute: Dispute) -> str:
    return list_url("fees", date=dispute.line.statement.date, sc=dispute.line.statement.sc_id, versions="all")


def _adjustment_amount(dispute: Dispute) -> Decimal | None:
    fee = amounts.standing_adjustment(dispute)
    return fee.amount if fee else None


def _with_figures(rows: QuerySet[Dispute]) -> QuerySet[Dispute]:
    versions = Statement.objects.filter(date=OuterRef("line__statement__date"), sc=OuterRef("line__statement__sc"))
    latest_total = Subquery(versions.order_by("-version").values("total")[:1])
    return queries.with_line_count(rows).annotate(latest_total=latest_total).select_related("adjustment")


def _statement_change(dispute: Dispute) -> Decimal:
    """How far the whole statement has moved since the disputed version. The row must come from `_with_figures`."""
    latest_total: Decimal = vars(dispute)["latest_total"]
    return latest_total - dispute.line.statement.total


def add_listing() -> None:
    site.add(
        Listing(
            "disputes",
            "Disputes",
            Dispute,
            MEMBERS,
            menu=SETTLEMENT,
            intro="To dispute a line, several or a whole charge, open the statement before its window closes. A "
            "positive amount is owed by the SC, so a negative change is in its favour.",
            empty="No disputes.",
            rows=_with_figures,
            columns=[
                Col("id"),
                Col("sc", path="line__statement__sc"),
                Col("date", path="line__statement__date"),
                Col("charge", path="line__charge", link=lambda row: detail_url("lines", row.line_id), style="wraps"),
                Col("line_count", "Lines", style="number"),
                Col("amount", unit="$", total=True),
                Col("expected_amount", "Expected", unit="$", total=True),
                Col("accepted_amount", "Accepted", unit="$", in_table=False),
                Col("changed_amount", "Changed by", unit="$", total=True),
                Col("statement_change", "Whole statement", value=_statement_change, unit="$"),
                Col("status", badge=True),
                Col("raised_at", "Raised"),
                Col("line", "First line", in_table=False),
                Col("decision", in_table=False),
                Col(
                    "settled_by",
                    "Settled by version",
                    "settled_by__version",
                    link=lambda row: detail_url("statements", row.settled_by_id),
                ),
                Col(
                    "adjustment",
                    path="adjustment__amount",
                    value=_adjustment_amount,
                    model_field=Fee._meta.get_field("amount"),
                    unit="$",
                    link=_adjustment_link,
                    in_table=False,
                ),
            ],
            filters=("date", "sc", "status"),
            has_detail=True,
            detail_template="settlement/dispute.html",
            detail_context=_dispute_page,
            detail_json=_dispute_json,
            panels=[
                Panel("Disputed lines", "lines", lambda row: {"covering_disputes": row}, without=("date", "sc")),
                ATTACHMENTS_PANEL,
            ],
            row_actions=_ACTIONS,
        )
    )
