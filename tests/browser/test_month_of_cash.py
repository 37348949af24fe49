from tests.browser.test_journeys import settle


def test_from_invoices_through_a_short_payment_a_payout_and_a_shared_default_to_a_balance(person, today, day):
    """DELTA's load calls for 35 MW at $10. ALDER sells 21 of them, and BIRCH 14."""
    operator = person("operator").open("/rules/add/").submit(name="substitution", value="no")
    hour = {"market": "DA", "date": day, "hour": 12}
    alder = person("alder").open("/bids/add/").submit(**hour, resource="AGEN", service="SP", mw=21, price=9)
    person("birch").open("/bids/add/").submit(**hour, resource="BGEN", service="SP", mw=50, price=10)
    person("delta").open("/schedules/add/").submit(**hour, resource="DLOAD", mw=1000)
    operator.open("/markets/close-day/").submit(date=day, reason="A rehearsal.").waits_for_the_job()
    staff = person("settlements")
    settle(staff, day)
    operator.open("/settlements/").press("Open").press("Consent to the estimates").submit(reason="No readings.")
    staff.open("/settlements/").press("Open").press("Make final now").submit(reason="The month's end.")
    staff.open("/invoices/issue/").submit(through_date=day).sees("3 issued")

    def upload(*lines):
        text = "\n".join(["Date,Description,Debit,Credit", *(f"{today},{line}" for line in lines)])
        file = {"name": "bank.csv", "mimeType": "text/csv", "buffer": text.encode()}
        staff.open("/bank-payments/upload/").page.set_input_files("main [name=file]", file)
        return staff.send()

    def reconciliation(status):
        staff.open(f"/reconciliation/?from_date={today}&to_date={day}")
        assert status in staff.page.locator("main tr", has_text="All accounts").first.inner_text()

    upload("DELTA INV 000003,,200.00", "Wire from DELTA,,50.00").sees("$200.00 pays Invoice 000003 of DELTA")
    staff.press("Save these rows")
    reconciliation("Waiting")
    staff.open("/").press(f"{today}: Wire from DELTA").press("Match $50.00").sees("$50.00 pays Invoice 000003")
    staff.open("/").press(f"Period through {day}").press("Pay out $250.00").sees("paid to 2 creditors")
    with staff.page.expect_download() as download:
        staff.page.get_by_role("link", name="Payment file (CSV)").click()
    assert "ALDER,Alder Energy,,,150.00,USD" in download.value.path().read_text()
    upload("Advice 000001,150.00,", "Advice 000002,100.00,").press("Save these rows")
    staff.open("/invoices/3/").press("Write off").submit(borne_by="CREDITORS", reason="Insolvent.")
    staff.sees("$100.00 is borne by 2 creditors")
    alder.open("/invoices/1/").sees("Paid short").open("/ledger/").sees("Share of a default", "60.00")
    reconciliation("Balanced")
    staff.open("/payouts/").sees("Paid")
