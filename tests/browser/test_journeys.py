from datetime import timedelta

from tests.processes import manage


def trade_a_day(person, day):
    """ALDER sells the 35 MW of Spinning that DELTA's 1,000 MW of load call for."""
    bid = {"market": "DA", "date": day, "hour": 12, "resource": "AGEN", "service": "SP", "mw": 50, "price": "8.50"}
    trader = person("alder").open("/bids/").press("Add bids").submit(**bid).sees("Bids saved: 1 new")
    buyer = person("delta").open("/schedules/add/").submit(market="DA", date=day, hour=12, resource="DLOAD", mw=1000)
    operator = person("operator").open("/rules/add/").submit(name="substitution", value="no")
    operator.open("/markets/").press("Close and clear a whole day").submit(
        date=day, reason="A rehearsal."
    ).waits_for_the_job()
    return trader, buyer, operator


def settle(staff, day):
    staff.open("/settlements/").press("Settle a day").submit(date=day).waits_for_the_job().sees("add up to zero")


def test_from_a_bid_to_its_award_and_statement(person, day):
    trader, _, operator = trade_a_day(person, day)
    settle(operator, day)
    trader.open("/").press("Spinning Reserve").sees("Sold", "8.50").press("35.00").sees(
        "Set the clearing price of $8.50/MW"
    )
    trader.open("/statements/").press("Open").sees("Owed to you: $297.50").press("Open", row="Capacity payment")
    trader.sees("-(35 MW awarded × $8.50/MW paid) = -$297.50", "§8.11")
    person("alder-viewer").open(f"/prices/?date={day}").sees("Day-Ahead clearing prices")


def test_from_a_wrong_reading_to_the_difference_on_the_next_invoice(person, day):
    _, buyer, operator = trade_a_day(person, day)
    staff = person("settlements")

    def read_meter(mwh):
        operator.open("/meter/add/").submit(date=day, hour=12, resource="AGEN", mwh=mwh).sees("Receipt")

    def bill():
        settle(staff, day)
        operator.open("/settlements/").press("Open").press("Consent to the estimates").submit(reason="No readings.")
        staff.open("/settlements/").press("Open").press("Make final now").submit(reason="Period's end.")
        staff.open("/invoices/").press("Issue invoices").submit(through_date=day).sees("2 issued")

    operator.open("/energy-prices/add/").submit(date=day, hour=12, zone="NORTH", price=50)
    read_meter(10)
    bill()
    buyer.open("/statements/").press("Open").sees("You owe $797.50").press("Open", row="Energy offset")
    buyer.press("Dispute this line").submit(reason="Too much energy was metered.", expected_amount=50).sees(
        "is with the ISO"
    )
    staff.open("/").press("DELTA: Energy offset, hour 12").press("Accept").submit(reason="The meter was misread.")
    read_meter(1)
    bill()
    buyer.open("/disputes/").press("2").sees("What changed: -$450.00", "Meter data changed", "A dispute was accepted")
    buyer.open("/invoices/").press("Open").sees(
        "Payment advice", "Difference: version 2 is $347.50, less $797.50 billed"
    )
    person("auditor").open(f"/reconciliation/?from_date={day}&to_date={day}").sees("All accounts", "Balanced")


_TWO_EARLIER_FAILURES = """
from tests.world import send
send(None, "certificates", "resource,service,mw,valid_from\\nDLOAD,NS,40,{certified}", is_case=True)
failures = "".join(f"\\n{{day}},15,DLOAD,NS,TEST,40,5" for day in ("{first}", "{second}"))
send(None, "tests", "date,hour,resource,service,kind,required_mw,delivered_mw" + failures, is_case=True)
"""


def test_from_two_failures_through_an_application_to_recertification(portal, person, today, day):
    """The failures come as a case, because a result that is recorded now counts only from the end of this hour."""
    days = {name: today - timedelta(ago) for name, ago in (("certified", 9), ("first", 3), ("second", 2))}
    manage(portal.env, "shell", "-c", _TWO_EARLIER_FAILURES.format(**days))
    trader, staff = person("delta"), person("compliance")
    bid = {"market": "DA", "date": day, "hour": 12, "resource": "DLOAD", "service": "NS", "mw": 20, "price": 9}

    def certify(valid_from):
        trader.open("/applications/").page.get_by_text("New …").click()
        facts = {
            "communications": "ICCP",
            "metering": "Revenue meter",
            "lowest_mw": 0,
            "highest_mw": 90,
            "ramp_up": 9,
            "endurance": 2,
        }
        trader.press("Apply for Non-Spinning Reserve").submit(resource="DLOAD", mw=40, telemetry="yes", **facts).sees(
            "Submitted"
        )
        staff.open("/").press("Applications to review").press("Start the review")
        staff.press("Record the qualifying test").submit(tested_date=today, tested_mw=40)
        staff.press("Issue the certificate").submit(valid_from=valid_from).sees("The certificate is issued")
        trader.open("/bids/add/").submit(**bid).sees("Bids saved")

    trader.open("/standing/").sees("Disqualified")
    trader.open("/bids/add/").submit(**bid).sees("DLOAD was disqualified from NS")
    certify(today)
    trader.open("/resources/DLOAD/").sees("Certified", "Warning issued", "Disqualified")
    result = {"date": days["certified"], "hour": 15, "resource": "DLOAD", "service": "NS", "kind": "TEST"}
    staff.open("/tests/").press("Record a result").submit(**result, required_mw=40, delivered_mw=40).sees("Receipt")


def test_an_administrator_adds_a_participant_and_invites_its_first_user(person):
    admin = (
        person("admin")
        .sees("Set up the market")
        .press("Add the participants")
        .press("Add a participant")
        .submit(sc="oak", name="Oak")
    )
    admin.open("/users/invite/").submit(username="oak", email="oak@example.org", role="SC_ADMIN", sc="OAK")
    password = "an oaken password"
    admin.open(admin.page.locator(".secret").inner_text()).submit(new_password1=password, new_password2=password)
    person("oak", password=password).open("/users/").sees("oak@example.org").open("/grid/").sees(
        "no certified resource"
    )
