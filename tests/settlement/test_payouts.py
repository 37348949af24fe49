"""Payout, default, collateral and exposure."""

import random
from contextlib import suppress
from datetime import date, timedelta
from decimal import Decimal

import pypdfium2
import pytest
from pyiso20022.pain.pain_001_001_03 import Document
from xsdata.formats.dataclass.parsers import XmlParser

from portal.accounts.actors import Actor
from portal.intake.reverting import revert
from portal.refusals import Refused
from settlement.billing import collateral, exposure, matching, payments, payouts, write_offs
from settlement.billing.models import BankPayment, Invoice, Payment, Payout
from tests.settlement.accounts import billed_day, page, preview, settled_day
from tests.settlement.books import (
    THROUGH,
    TODAY,
    act,
    bank,
    cash_faults,
    issue,
    last_payment,
    paid,
    pay,
    still_open,
    usual_books,
    waiting,
)
from tests.world import (
    DAY,
    actor,
    browser,
    get,
    inbox,
    pacific,
    refusal,
    rows,
    send,
    usual_day,
)


@pytest.fixture(autouse=True)
def conserved(market):
    yield
    assert cash_faults() == []


def pay_out(through=THROUGH, **fields):
    return act("payouts/run", through_date=through, **fields)["id"]


def share(number, amount):
    return act(f"invoices/{number}/write-off", amount=amount, borne_by="CREDITORS", reason="Insolvent.")


def pdf_text(user, path):
    return pypdfium2.PdfDocument(browser(user).get(path).content)[0].get_textpage().get_text_range()


def post_collateral(amount, sc="DELTA", dates="2006-01-01,"):
    return send("settlements", "collateral", f"sc,reference,amount,valid_from,valid_to\n{sc},LC 1,{amount},{dates}")


def test_a_payout_splits_only_what_its_period_collected_and_more_takes_a_reason():
    usual_books()
    issue(20, "DELTA", 900, through=date(2006, 7, 10))
    pay(20, 900)
    assert "nothing to pay out" in refusal("settlements", "payouts/run", through_date=THROUGH)
    pay(6, "1000.01")
    pay_out()
    assert (str(paid()[1]), paid()[2]) == ("600.01", 400)
    assert "nothing to pay out" in refusal("settlements", "payouts/run", through_date=THROUGH)
    assert "only $0.00 was collected" in refusal("settlements", "payouts/run", through_date=THROUGH, amount=500)
    pay_out(amount=500, reason="From the reserve fund.")
    assert rows("auditor", "payouts", "total", "reason")[0] == ("500.00", "From the reserve fund.")
    assert rows("auditor", "billing-periods", "in_hand") == [("-500.00",), ("900.00",)]
    assert "reserve fund" not in inbox("alder") + page("alder", "payments") + page("alder-admin", "audit")


def test_paying_one_creditor_by_hand_beyond_its_part_takes_a_reason_on_the_page():
    usual_books()
    pay(6, 1000)
    form = {"previewed": "", "paid_date": TODAY, "amount": 601}
    assert "$1.00 more than ALDER" in browser("settlements").post("/invoices/1/pay/", form).text
    assert paid() == {6: 1000}
    assert "$1.00 more than ALDER" in pay(1, 601)["warnings"][0]


def test_the_payment_files_hold_the_run_and_the_banks_lines_confirm_it():
    usual_books()
    pay(6, 1000)
    payout = pay_out()
    path = f"/payouts/{payout}/payments"
    assert "pain.001" not in page("settlements", f"payouts/{payout}")
    assert browser("settlements").get(f"{path}.xml").status_code == 404
    with pytest.raises(Refused, match="not a valid IBAN"):
        send("settlements", "bank_accounts", "sc,holder,account\nALDER,A,GB83WEST12345698765432")
    accounts = "ISO,The ISO,100200,123456780\nALDER,=Alder & <Sons>,GB82 WEST 1234 5698 7654 32,"
    send("settlements", "bank_accounts", f"sc,holder,account,bank\n{accounts}")
    assert "ends in 5432" in inbox("alder")
    assert "pain.001, without BIRCH" in page("settlements", f"payouts/{payout}")
    lines = browser("settlements").get(f"{path}.csv").content.decode("utf-8-sig").splitlines()
    assert lines[1:] == [
        f"""2006-07-23,ALDER,'=Alder & <Sons>,GB82WEST12345698765432,,600.00,USD,"Advice 000001, payout {payout}\"""",
        f'2006-07-23,BIRCH,,,,400.00,USD,"Advice 000002, payout {payout}"',
    ]
    message = XmlParser().from_bytes(browser("settlements").get(f"{path}.xml").content, Document).cstmr_cdt_trf_initn
    [transfer] = message.pmt_inf[0].cdt_trf_tx_inf
    assert (message.grp_hdr.ctrl_sum, transfer.amt.instd_amt.value, transfer.cdtr.nm) == (600, 600, "=Alder & <Sons>")
    receipt = bank(f'-600,"Advice 000001, payout {payout}"').receipt
    assert (paid(), waiting()) == ({1: 600, 2: 400, 6: 1000}, [])
    assert "has carried it out" in refusal("settlements", f"payouts/{payout}/cancel", reason="No.")
    act(f"receipts/{receipt.pk}/revert", reason="Another account's.")
    act(f"payouts/{payout}/cancel", reason="Not sent.")
    assert (paid(), rows("auditor", "payouts", "status")) == ({6: 1000}, [("Cancelled",)])


def test_one_bank_line_can_confirm_a_whole_payout():
    usual_books()
    pay(6, 1000)
    pay_out()
    bank("-1000,Batch")
    act(f"bank-payments/{waiting()[0].pk}/match", invoice="1, 2")
    assert (paid(), rows("auditor", "payouts", "status")) == ({1: 600, 2: 400, 6: 1000}, [("Paid",)])


def test_a_default_falls_on_the_creditors_and_what_is_recovered_goes_back_the_same_way():
    usual_books()
    pay(14, 3000)
    pay(6, 5000)
    pay_out()
    act("invoices/6/write-off", amount=1000, reason="As before.")
    assert still_open() == {1: 1200, 2: 800, 6: 1000, 14: 0}
    share(6, 1000)
    assert still_open() == {1: 600, 2: 400, 6: 0, 14: 0}
    assert rows("auditor", "billing-periods", "borne_by_creditors", "borne_by_iso") == [("1000.00", "1000.00")]
    [(notice, amount)] = rows("alder", "default-shares", "id", "amount")
    text = pdf_text("alder", f"/default-shares/{notice}/notice.pdf")
    assert (amount, "You bear: $600.00" in text, "$5,400.00" in text) == ("600.00", True, True)
    assert "DELTA" not in text + inbox("alder") + page("alder", f"default-shares/{notice}")
    assert ("Share of defaults", "600.00") in rows("alder", "journal", "account", "debit")
    act(f"payouts/{Payout.objects.get().pk}/cancel", reason="Not sent.")
    assert "bears $600.00 of a default" in refusal("settlements", "invoices/1/reverse", reason="No.")
    bank("500,INV 6")
    assert "had been written off" in preview("settlements", f"bank-payments/{waiting()[0].pk}/match", invoice=6)
    act(f"bank-payments/{waiting()[0].pk}/match", invoice=6)
    assert rows("auditor", "default-shares", "sc", "amount")[:2] == [("BIRCH", "-100.00"), ("ALDER", "-150.00")]
    act(f"payments/{last_payment(6)}/take-back", reason="Not DELTA's.")
    assert rows("auditor", "billing-periods", "borne_by_creditors", "borne_by_iso") == [("1000.00", "1000.00")]
    act("invoices/6/recover", paid_date=TODAY, amount=2000)
    pay_out()
    assert set(still_open().values()) == {0}


def test_a_creditor_that_was_paid_in_advance_repays_its_share():
    usual_books()
    pay_out(amount=10000, reason="From the reserve fund.")
    assert "must repay $600.00" in preview("settlements", "invoices/6/write-off", amount=1000, borne_by="CREDITORS")
    share(6, 1000)
    assert get("alder", "invoices/1")["status"] == "To repay"
    assert "Payment advice 000001: you owe" in page("alder", "")
    bank("600,ALDER advice 1")
    act(f"bank-payments/{waiting()[0].pk}/match", invoice=1)
    assert get("alder", "invoices/1")["status"] == "Paid short"


def trade(seller, buyer, mw, day=DAY, service="SP"):
    for user in (seller, buyer):
        terms = f"DA,{day},12,NORTH,{service},{seller.upper()},{buyer.upper()},{mw}"
        send(user, "trades", f"market,date,hour,zone,service,seller,buyer,mw\n{terms}")


@pytest.mark.both_databases
def test_what_was_credited_for_trades_with_a_debtor_is_paid_last_and_bears_its_default_first():
    """DELTA takes on 10 MW more at $16 for BIRCH, so it owes $960, ALDER is owed $480 and BIRCH $320 + $160."""
    trade("delta", "birch", 10)
    billed_day()
    assert still_open() == {1: 480, 2: 480, 3: 960}
    pay(3, 400)
    pay_out(DAY)
    assert paid() == {1: 240, 2: 160, 3: 400}
    share(3, 260)
    assert rows("auditor", "default-shares", "sc", "amount", "for_trades") == [
        ("BIRCH", "200.00", "160.00"),
        ("ALDER", "60.00", "0.00"),
    ]
    pay(3, 300)
    pay_out(DAY)
    assert set(still_open().values()) == {0}


def test_energy_bought_from_a_debtor_counts_as_a_trade_where_schedules_bind():
    send("admin", "rules", "name,value\nbind_schedules,yes")
    trade("delta", "birch", 2, service="EN")
    billed_day()
    share(3, 100)
    assert rows("auditor", "default-shares", "sc", "amount", "for_trades") == [("BIRCH", "100.00", "100.00")]


def test_collateral_is_drawn_as_a_payment_only_while_it_is_in_force_and_as_far_as_it_goes():
    usual_books()
    post_collateral(5000, dates="2006-01-01,2006-07-22")
    assert "does not apply" in refusal("settlements", "invoices/6/draw", reason="Late.")
    post_collateral(5000)
    assert "$5,000.00 left" in refusal("settlements", "invoices/6/draw", amount=5001, reason="Late.")
    act("invoices/6/draw", reason="Late.")
    assert (paid(), rows("delta", "collateral", "drawn", "left")) == ({6: 5000}, [("5000.00", "0.00")])
    assert ("Collateral", "5000.00") in rows("delta", "journal", "account", "credit")
    with pytest.raises(Refused, match="that has been drawn"):
        post_collateral(4999)
    act(f"payments/{last_payment(6)}/take-back", reason="It paid after all.")
    assert (paid(), rows("delta", "collateral", "left")) == ({}, [("5000.00",)])


@pytest.mark.both_databases
def test_exposure_adds_what_is_billed_stated_begun_and_traded_and_each_mark_is_told_once(clock):
    second, third, fourth = (DAY + timedelta(days) for days in (1, 2, 3))
    billed_day()
    pay(3, 100)
    trade("delta", "birch", 10, second)
    settled_day(second)
    usual_day(third)
    trade("delta", "birch", 5, fourth)
    trade("delta", "birch", 2, fourth, "EN")
    clock.move_to(pacific(f"{third} 09:00"))
    parts = ("unpaid_invoices", "not_yet_billed", "unsettled_days", "trades_sold", "exposure", "status")
    assert rows("delta", "exposure", *parts) == [("700.00", "960.00", "880.00", "180.00", "2720.00", "No collateral")]
    assert rows("alder", "exposure", "sc", "unsettled_days") == [("ALDER", "0.00")]
    assert "$2,720.00" in page("settlements", "")
    assert get("delta", "ledger")["exposure"]["exposure"] == "2720.00"
    told = []
    for amount in (3400, 3399, 2720, 2719, 2718):
        post_collateral(amount)
        exposure.warn_of_exposure(Actor.system())
        told.append([inbox(user).count(f"passed {mark}%") for user in ("delta", "settlements") for mark in (80, 100)])
    assert told == [[0] * 4, [1, 0, 1, 0], [1, 0, 1, 0], [1] * 4, [1] * 4]


def test_a_reversed_invoice_leads_to_its_credit_note_and_asks_for_nothing():
    billed_day()
    assert "Please pay" in pdf_text("delta", "/invoices/3/invoice.pdf")
    act("invoices/3/reverse", reason="Wrong address.")
    assert 'href="/invoices/4/"' in page("delta", "invoices/3")
    text = pdf_text("delta", "/invoices/3/invoice.pdf")
    assert ("Please pay" in text, "Amount due" in text, "Credit note 000004 reversed this" in text) == (
        False,
        False,
        True,
    )


def test_cash_is_conserved_through_any_order_of_acts():
    usual_books()
    post_collateral(2000)
    draw = random.Random(1)
    staff = actor("settlements")
    receipts = [bank("1,INV 6").receipt]

    def any_of(rows):
        return draw.choice(list(rows.order_by("pk")) or [None]) or refuse()

    def refuse():
        raise Refused("There is none.")

    acts = [
        lambda invoice, amount: payments.record_payment(staff, invoice, TODAY, amount, ""),
        lambda invoice, amount: receipts.append(bank(f"{amount},INV {invoice.pk}").receipt),
        lambda invoice, amount: matching.assign(staff, any_of(BankPayment.objects), [matching.Share(invoice.pk)]),
        lambda invoice, amount: payments.unmatch(staff, [any_of(BankPayment.objects)], "Slip."),
        lambda invoice, amount: payments.take_back(staff, any_of(Payment.objects), "Slip."),
        lambda invoice, amount: payments.pay_from_credit(staff, invoice, amount),
        lambda invoice, amount: receipts.append(revert(staff, draw.choice(receipts), "Slip.").receipt),
        lambda invoice, amount: write_offs.write_off(staff, invoice, amount, "Lost.", is_shared=draw.random() < 0.7),
        lambda invoice, amount: collateral.draw(staff, invoice, None, "Late."),
        lambda invoice, amount: payouts.pay_out(staff, THROUGH),
        lambda invoice, amount: payouts.cancel(staff, any_of(Payout.objects), "Not sent."),
    ]
    done = 0
    for _ in range(70):
        with suppress(Refused):
            draw.choice(acts)(
                any_of(Invoice.objects), Decimal(draw.choice(["1000", "1000", "-1000", "333.33", "3000"]))
            )
            done += 1
            assert done % 5 or cash_faults() == []
    assert done > 20
