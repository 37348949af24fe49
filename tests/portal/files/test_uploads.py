import io
from datetime import timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.utils import timezone
from openpyxl import load_workbook

from market.bidding.models import Bid
from portal import limits
from portal.intake import api_views, layouts, uploads
from portal.intake.models import Submission, Upload
from portal.refusals import Refused
from tests.portal.files.saved import xlsx, zipped
from tests.world import DAY, actor, bid, browser, get, pacific, post, refusal, rows, send, work

pytestmark = pytest.mark.usefixtures("market")

BIDS = "market,date,hour,resource,service,mw,price\n"
ONE_BID = f"{BIDS}DA,{DAY},12,AGEN,SP,30,11\n"
LARGE = "\n" * limits.UPLOAD_IN_REQUEST_BYTES
METER = "Meter,Time,kWh\n" + "".join(f"M-7,2006-07-22 00:{minute:02},1500\n" for minute in (0, 15, 30, 45))
ANSWERS = "labels=start\nname.M-7=AGEN"
ROW = {"market": "DA", "date": DAY, "hour": "7-9", "resource": "AGEN", "service": "SP", "mw": 30, "price": 10}


def as_file(content):
    return SimpleUploadedFile("sent.csv", content.encode() if isinstance(content, str) else content)


def upload(user, listing, content, **fields):
    return browser(user).post(f"/{listing}/upload/", {"file": as_file(content), **fields}).url.strip("/")


def to_api(user, listing, content, query=""):
    return browser(user).post(f"/api/v1/{listing}/?{query}", {"file": as_file(content)})


def questions(page):
    return {each["option"]: [value for value, _ in each["choices"]] for each in get("alder", page)["questions"]}


def test_the_preview_asks_until_it_can_say_how_the_file_was_read():
    page = upload("alder", "meter", METER)
    assert questions(page) == {"labels": ["start", "end"]}
    browser("alder").post(f"/{page}/answer/", {"q-labels": "start"})
    assert questions(page) == {"name.M-7": ["AGEN", "ASLOW", "-"]}
    post("alder", f"{page}/read-again", options="name.M-7=AGEN")
    report = get("alder", page)
    assert (report["status"], report["added"]) == ("READY", 6)
    assert report["days"] == [{"date": "2006-07-22", "rows": 6, "hours": 1, "total": "6", "unit": "MWh"}]
    assert report["first_rows"]["rows"][0] == ["2006-07-22", "1", "1", "AGEN", "1"]
    assert "In resource, &#x27;M-7&#x27; is AGEN." in browser("alder").get(f"/{page}/").content.decode()


def test_what_a_title_or_a_flag_leaves_open_is_answered_on_the_page_or_through_the_api():
    data = "In kWh\ndate,hour,resource,mwh,Quality\n2006-07-22,1,AGEN,1500,A\n2006-07-22,2,AGEN,900,Z"
    page = upload("alder", "meter", data)
    assert questions(page) == {"flag.Z": ["read", "skip", "negate"], "title": ["obey", "ignore"]}
    browser("alder").post(f"/{page}/answer/", {"q-flag.Z": "skip", "q-title": "obey"})
    assert get("alder", page)["days"][0]["total"] == "1.5"
    assert b"What of the rows that are flagged Z?" in browser("alder").get(f"/{page}/").content
    assert to_api("alder", "meter", data, "option=flag.Z=read&option=title=obey").json()["added"] == 2


def test_a_short_file_that_stands_for_many_rows_is_read_by_a_job(monkeypatch):
    monkeypatch.setattr(limits, "UPLOAD_IN_REQUEST_ROWS", 23)
    monkeypatch.setattr(limits, "API_IN_REQUEST_ROWS", 23)
    data = ONE_BID.replace(",12,", ",all,")
    page = upload("alder", "bids", data)
    assert get("alder", page)["status"] == "WAITING"
    assert to_api("alder", "bids", data, "preview=true").status_code == 202
    work()
    assert get("alder", page)["added"] == 24


def test_a_saved_layout_serves_the_next_upload_the_api_and_the_commands_of_its_own_sc_only():
    page = upload("alder", "meter", METER, date="2006-07-01")
    post("alder", f"{page}/read-again", options=ANSWERS)
    post("alder", f"{page}/save-layout", name="Substation")
    assert rows("alder-viewer", "layouts", "name", "options") == [("Substation", "labels=start; name.M-7=AGEN")]
    assert get("alder-admin", upload("alder-admin", "meter", METER, layout="Substation"))["added"] == 6
    assert to_api("alder", "meter", METER, "layout=substation").json()["added"] == 6
    assert layouts.options_by_sheet(["meter:unit=kW"], ["alder/Substation"])["meter"].name == {"M-7": "AGEN"}
    for user, listing, name, message in [
        ("birch", "meter", "Substation", "there is no layout"),
        ("birch", "meter", "ALDER/Substation", "there is no layout"),
        ("alder", "bids", "Substation", "is a layout for meter"),
    ]:
        assert message in to_api(user, listing, METER, f"layout={name}").json()["errors"][0]["message"]


def test_the_api_takes_options_and_without_one_names_it():
    assert "give the option labels=start or end" in to_api("alder", "meter", METER).json()["errors"][0]["message"]
    answer = to_api("alder", "meter", METER, "option=labels=start&option=name.M-7=AGEN&preview=true").json()
    assert [day["date"] for day in answer["days"]] == ["2006-07-22"]


@pytest.mark.parametrize("option", ["label=start", "labels=middle", "column.colour=A", "time_zone=../x", "labels"])
def test_a_bad_option_is_named(option):
    assert option.partition("=")[0].rpartition(".")[2] in refusal(
        "alder", "layouts/add", name="x", kind="meter", options=option
    ) + str(to_api("alder", "meter", METER, f"option={option}").json())
    with pytest.raises(Refused):
        layouts.options_by_sheet([f"meter:{option}"], [])


def test_a_layout_is_replaced_by_its_name_and_deleted_only_by_its_owner():
    for options in ("labels=end", ANSWERS):
        key = post("alder", "layouts/add", name="Mine", kind="meter", options=options)["id"]
    assert len(rows("alder", "layouts")) == 1
    assert "ALDER's own" in refusal("operator", f"layouts/{key}/delete")
    post("alder", f"layouts/{key}/delete")
    assert rows("alder", "layouts") == []


def test_the_form_gives_the_columns_that_the_file_lacks():
    page = upload("alder", "bids", "hour,mw,price\n7-8,30,11", market="DA", date=DAY, resource="AGEN", service="SP")
    post("alder", f"{page}/confirm")
    assert sorted(rows("alder", "bids", "hour", "resource")) == [(7, "AGEN"), (8, "AGEN")]


def test_faults_of_one_cause_are_shown_as_one_with_their_count():
    dear = "".join(f"DA,{DAY},{hour},AGEN,SP,30,{900 + hour}\n" for hour in range(1, 14))
    causes = get("alder", upload("alder", "bids", f"{BIDS}{dear}DA,{DAY},20,AGEN,SP,x,1"))["causes"]
    assert [(each["column"], each["count"], each["more_rows"]) for each in causes] == [("price", 13, 3), ("mw", 1, 0)]


def faults_workbook(page):
    return load_workbook(io.BytesIO(browser("alder").get(f"/{page}/faults.xlsx").content))


def test_a_refused_file_comes_back_with_each_fault_beside_its_row_and_can_be_mended_there():
    book = faults_workbook(upload("alder", "bids", f"{ONE_BID}DA,{DAY},13,AGEN,SP,=1+1,11\n".replace(",", ";")))
    assert [cell.value for cell in book.active["A"]] == ["faults", None, "mw: '=1+1' is not a number"]
    assert book.active["G3"].data_type == "s"
    book.active["G3"] = 2
    mended = io.BytesIO()
    book.save(mended)
    answer = to_api("alder", "bids", mended.getvalue()).json()
    assert (answer["added"], answer["warnings"]) == (2, [])


def test_each_sheet_gets_its_own_faults_and_an_unreadable_file_gets_its_cause():
    header, good = (line.split(",") for line in ONE_BID.split())
    book = faults_workbook(upload("alder", "bids", xlsx(One=[header, good], Two=[header, [*good[:-1], "x"]])))
    assert [sheet["A2"].value for sheet in book] == [None, "price: 'x' is not a number"]
    assert "not a readable" in faults_workbook(upload("alder", "bids", b"PK\x03\x04"))["Other faults"]["A1"].value


@pytest.mark.parametrize("padding", ["", LARGE], ids=["at once", "as a job"])
@pytest.mark.parametrize("first_price", [None, 9])
def test_a_preview_whose_effect_has_changed_is_shown_again(padding, first_price):
    if first_price:
        bid("alder", f"DA,{DAY},12,AGEN,SP,30,{first_price}")
    page = upload("alder", "bids", ONE_BID + padding)
    work()
    bid("alder-admin", f"DA,{DAY},12,AGEN,SP,30,10")
    for status, price in (("READY", "10.00"), ("SAVED", "11.00")):
        post("alder", f"{page}/confirm")
        work()
        report = get("alder", page)
        assert (report["status"], report["examples"][0][2]) == (status, "price: 10 → 11")
        assert rows("alder", "bids", "price") == [(price,)]


def test_the_api_saves_on_the_strength_of_a_preview_only_while_it_holds():
    digest = to_api("alder", "bids", ONE_BID, "preview=true").json()["digest"]
    assert to_api("alder", "bids", ONE_BID, f"previewed={digest}").status_code == 201
    assert to_api("alder", "bids", ONE_BID, f"previewed={digest}").status_code == 409
    assert Bid.objects.count() == 1


@pytest.mark.parametrize(("confirmed", "status"), [("09:59:55", "SAVED"), ("10:00:01", "REFUSED")])
def test_a_large_upload_meets_the_gate_as_of_when_it_was_confirmed(clock, confirmed, status):
    page = upload("alder", "bids", ONE_BID + LARGE)
    gate = pacific("2006-07-23 10:00")
    assert not uploads.confirmed_before(gate).exists()
    work()
    clock.move_to(pacific(f"2006-07-23 {confirmed}"))
    post("alder", f"{page}/confirm")
    assert uploads.confirmed_before(gate, ["bids"]).exists() == (status == "SAVED")
    clock.move_to(pacific("2006-07-23 10:00:05"))
    work()
    assert get("alder", page)["status"] == status
    assert not uploads.confirmed_before(gate).exists()


@pytest.mark.parametrize(
    ("later_hour", "status", "prices"), [(12, "READY", {"10.00"}), (13, "SAVED", {"10.00", "11.00"})]
)
def test_a_large_file_from_the_api_never_replaces_a_bid_sent_after_it(clock, monkeypatch, later_hour, status, prices):
    monkeypatch.setattr(api_views, "API_JOB_BYTES", 1000)
    key = to_api("alder", "bids", zipped({"bids.csv": ONE_BID + LARGE})).json()["upload"]
    clock.shift(5)
    bid("alder", f"DA,{DAY},{later_hour},AGEN,SP,30,10")
    work()
    assert get("alder", f"uploads/{key}")["status"] == status
    assert {price for (price,) in rows("alder", "bids", "price")} == prices


def test_old_uploads_are_forgotten_but_not_their_receipts_or_one_that_a_job_needs(clock):
    post("alder", f"{upload('alder', 'bids', ONE_BID)}/confirm")
    waiting = upload("alder", "bids", ONE_BID + LARGE)
    clock.shift(timedelta(seconds=2))
    recent = upload("alder", "bids", ONE_BID)
    receipts = Submission.objects.count()
    clock.move_to(timezone.now() + uploads.KEPT_FOR - timedelta(seconds=1))
    uploads.forget_old_uploads(actor())
    assert {f"uploads/{each.pk}" for each in Upload.objects.all()} == {waiting, recent}
    assert Submission.objects.count() == receipts


def test_absent_columns_are_never_filled_from_another_scs_row():
    header = "resource,sc,zone,kind,max_mw\n"
    with pytest.raises(Refused) as refused:
        send("birch", "resources", f"{header}ASLOW,BIRCH,SOUTH,LOAD,1")
    assert [fault.message for fault in refused.value.faults] == ["the code ASLOW is taken"]
    assert send("alder", "resources", f"{header}ASLOW,ALDER,SOUTH,GENERATOR,100").changes.unchanged == 1


def test_a_form_goes_back_to_where_the_user_worked_and_says_what_happened():
    page = browser("alder").post("/bids/add/", ROW | {"back": "/bids/?hour=7", "previewed": ""}, follow=True)
    assert page.redirect_chain == [("/bids/?hour=7", 302)]
    assert 'Bids saved: 3 new. <a href="/receipts/' in page.content.decode()


def test_a_form_that_replaces_rows_says_so_first_unless_it_edits_that_one():
    bid("alder", f"DA,{DAY},8-9,AGEN,SP,30,9")
    trader = browser("alder")
    page = trader.post("/bids/add/", ROW | {"previewed": ""})
    assert b"This replaces 2 rows of bids." in page.content
    assert Bid.objects.count() == 2
    edit = f"/bids/{Bid.objects.get(hour=8).pk}/edit/"
    assert b"This replaces 1 row" in trader.post(edit, ROW | {"hour": 9, "previewed": ""}).content
    assert trader.post(edit, ROW | {"hour": 8, "previewed": ""}).status_code == 302
