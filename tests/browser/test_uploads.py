from datetime import timedelta


def quarter_hours(day, path):
    stamps = (f"{day:%Y-%m-%d} {hour:02}:{minute:02}" for hour in range(4, 24) for minute in (0, 15, 30, 45))
    path.write_text("Meter ID,Read time,Energy (kWh)\n" + "".join(f"MTR-0042,{stamp},12500\n" for stamp in stamps))
    return path


def test_a_meter_file_goes_through_its_questions_to_a_layout_that_the_next_upload_uses(person, today, tmp_path):
    first, second = today - timedelta(3), today - timedelta(2)
    trader = person("alder").open("/meter/").press("Upload")
    trader.page.set_input_files("#file", quarter_hours(first, tmp_path / "first.csv"))
    trader.press("Preview").sees("The file leaves a question open")
    trader.page.get_by_label("Does each time mark the start or the end").select_option("start")
    trader.press("Read it this way")
    trader.page.get_by_label("Which resource does MTR-0042 stand for?").select_option("AGEN")
    trader.press("Read it this way")
    trader.sees("120 new", "are in kWh", "start of periods of 15 minutes", "comes to 1000 MWh")
    trader.press("Save as a layout").submit(name="Substation").sees("is saved")
    trader.press("Save these rows").sees("Meter data saved: 120 new")

    trader.press("Upload another file").page.set_input_files("#file", quarter_hours(second, tmp_path / "second.csv"))
    trader.submit(layout="Substation").sees("120 new", f"{second} has 120 rows in 20 hours")
    trader.press("Save these rows").open(f"/meter/?date={second}").sees("AGEN", "8.3333")

    trader.open("/receipts/").press("Open", row="second.csv").press("Revert").sees("120 rows taken away")
    trader.submit(reason="The wrong day").sees("is reverted", "Reason: The wrong day")
