"""The demo's money: the bank's lines, a payout, a small shared default, and collateral."""

from decimal import Decimal

from market.rules.numbers import ZERO
from market.rules.terms import ISO
from portal.accounts.actors import Actor
from settlement.billing import exposure, payouts, periods, queries, write_offs
from settlement.billing.models import Invoice
from settlement.cases.demo.story import Story
from settlement.cases.demo.world import PARTICIPANTS, send

_ROUTING_NUMBER = "123456780"
"""It is made up, and passes the check of its digits."""
_FORGIVEN = Decimal(250)


def clear_invoices(story: Story) -> None:
    """Each debtor pays half, which is paid out. Then the largest pays a quarter more, which waits for a visitor."""
    staff = story.at(story.now, "settlements")
    accounts = [
        {"sc": sc, "holder": name, "account": f"10020{place}", "bank": _ROUTING_NUMBER}
        for place, (sc, name) in enumerate({ISO: "The ISO", **PARTICIPANTS}.items())
    ]
    send(staff, "bank_accounts", accounts)
    debts = list(queries.balances(story.today, kind=Invoice.Kind.INVOICE).filter(open_amount__gt=8 * _FORGIVEN))
    debts.sort(key=lambda debt: debt.total)
    _receive(story, staff, debts, share=2)
    paid = [period.through_date for period in periods.all_periods(story.today) if period.payable]
    for through in paid:
        payouts.pay_out(staff, through)
    for debt in [each for each in debts if each.through_date in paid][:1]:
        write_offs.write_off(staff, debt, _FORGIVEN, "Agreed with its administrator.", is_shared=True)
    _receive(story, staff, debts[-1:], share=4)
    _post_collateral(story, staff)


def _receive(story: Story, staff: Actor, debts: list[Invoice], share: int) -> None:
    lines = [
        {
            "paid_date": story.today,
            "amount": round(debt.total / share, 2),
            "reference": f"Wire from {debt.party['name']}, invoice {debt.number:06}",
            "bank_id": f"W{share}{debt.number:04}",
        }
        for debt in debts
    ]
    send(staff, "bank_payments", lines)


def _post_collateral(story: Story, staff: Actor) -> None:
    """The largest exposure is near its collateral, and the others are well covered."""
    rows = [
        {
            "sc": each.sc,
            "reference": "Letter of credit",
            "amount": round(max(each.total, ZERO) * (2 if place else Decimal("1.1")), -3) + 1000,
            "valid_from": story.first,
        }
        for place, each in enumerate(exposure.exposures(story.today))
    ]
    send(staff, "collateral", rows)
