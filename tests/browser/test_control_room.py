from playwright.sync_api import expect


def test_from_a_units_trip_through_the_gap_and_the_purchase_to_both_statements(person, day):
    hour = {"date": day, "hour": 12}
    offer = {"market": "DA", "service": "SP", "mw": 50, **hour}
    alder = person("alder").open("/bids/add/").submit(resource="AGEN", price="8.50", **offer)
    birch = person("birch").open("/bids/add/").submit(resource="BGEN", price="16", **offer)
    operator = person("operator").open("/rules/add/").submit(name="substitution", value="no")
    operator.open("/rules/add/").submit(name="check_room", value="yes")
    operator.open("/schedules/add/").submit(market="DA", resource="DLOAD", mw=1000, **hour)
    operator.open("/markets/close-day/").submit(date=day, reason="A rehearsal.").waits_for_the_job()

    operator.open("/")
    alder.open("/outage-reports/").press("Report an outage").fill(
        resource="AGEN", max_mw=0, starts_at=f"{day}T11:00"
    ).send()
    alder.sees("In 1 hour it cannot deliver all that it holds, by up to 35.00 MW").send()
    alder.sees("until further notice: fully out", "The operator has been told.")

    operator.sees("AGEN cannot deliver 35.00 MW", "New outages")  # The room has refreshed by itself.
    operator.press("Buy reserve …", row="AGEN cannot deliver").sees("This buys 35.00 MW for $560.00").send()
    operator.sees("Buying 35.00 MW", "Open gaps, the soonest first")
    expect(operator.page.locator("main tr", has_text="AGEN cannot deliver")).to_have_count(0)

    operator.open("/settlements/settle/").submit(date=day).waits_for_the_job()
    birch.open("/statements/").press("Open").press("Capacity payment").press("Open").sees("BGEN", "35 MW", "-$560.00")
    alder.open("/statements/").press("Open").press("No pay: unavailable").press("Open").sees("AGEN", "$297.50")
    alder.open("/outage-reports/").press("End now").sees("The outage of AGEN is withdrawn.")
