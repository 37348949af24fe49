import io
import zipfile
from datetime import date
from xml.etree import ElementTree

import pytest

from tests.world import browser, close, pacific, parse_csv, usual_day

AUTUMN = date(2006, 10, 29)
QUERY = {
    "resultformat": 6,
    "queryname": "PRC_AS",
    "version": 12,
    "market_run_id": "DAM",
    "anc_type": "ALL",
    "anc_region": "ALL",
    "startdatetime": "20061029T07:00-0000",
    "enddatetime": "20061030T08:00-0000",
}


@pytest.fixture(autouse=True)
def _cleared(market, clock):
    clock.move_to(pacific("2006-10-28 08:00"))
    usual_day(AUTUMN, 25)
    close(AUTUMN)


def fetch(**changes):
    response = browser().get("/oasisapi/SingleZip", QUERY | changes)
    archive = zipfile.ZipFile(io.BytesIO(response.content))
    return response, archive.read(archive.namelist()[0])


def test_the_repeated_hour_has_its_own_price_and_instant():
    (row,) = parse_csv(fetch()[1])
    assert (row["INTERVALSTARTTIME_GMT"], row["OPR_HR"], row["ANC_TYPE"], row["MW"]) == (
        "2006-10-29T09:00:00-00:00",
        "25",
        "SR",
        "16.00",
    )


def test_requirements_cover_all_25_hours_and_results_add_their_type():
    assert len(parse_csv(fetch(queryname="AS_REQ", anc_type="NR")[1])) == 25
    assert len(parse_csv(fetch(queryname="AS_REQ", anc_type="NR", enddatetime="20061030T07:00-0000")[1])) == 25
    results = {
        row["RESULT_TYPE"]: row["MW"]
        for row in parse_csv(fetch(queryname="AS_RESULTS", anc_type="SR")[1])
        if row["OPR_HR"] == "25"
    }
    assert results == {"AS_BUY_MW": "50.00", "AS_SELF_MW": "0.00", "AS_MW": "50.00", "AS_COST": "800.00"}


def test_the_xml_format_has_the_same_figures():
    space = {"": "http://www.caiso.com/soa/OASISReport_v1.xsd"}
    (item,) = ElementTree.fromstring(fetch(resultformat=5)[1]).findall("MessagePayload/RTO/REPORT_ITEM", space)
    assert item.findtext("REPORT_HEADER/UOM", namespaces=space) == "US$/MW"
    assert [field.text for field in item.find("REPORT_DATA", space)] == [
        "SP_CLR_PRC",
        "AS_CAISO_EXP",
        "2006-10-29",
        "25",
        "2006-10-29T09:00:00-00:00",
        "2006-10-29T10:00:00-00:00",
        "16.00",
    ]


def test_rtm_gives_the_hour_ahead_results():
    close(AUTUMN, 25)
    hasp, rtm = (parse_csv(fetch(queryname="AS_RESULTS", market_run_id=name)[1]) for name in ("HASP", "RTM"))
    assert rtm == [row | {"MARKET_RUN_ID": "RTM"} for row in hasp]
    assert {row["OPR_HR"] for row in rtm} == {"25"}


@pytest.mark.parametrize(
    ("changes", "code"),
    [
        ({"market_run_id": "HASP"}, 1000),
        ({"anc_type": "RMU"}, 1000),
        ({"anc_region": "AS_NORTH_EXP"}, 1000),
        ({"anc_type": "SPIN"}, 1001),
        ({"anc_region": "MARS"}, 1001),
        ({"market_run_id": "RUC"}, 1001),
        ({"resultformat": 7}, 1001),
        ({"enddatetime": "20061028T07:00-0000"}, 1001),
        ({"enddatetime": ""}, 1001),
        ({"startdatetime": "soon"}, 1002),
        ({"startdatetime": "20061399T07:00-0000"}, 1002),
        ({"queryname": "PRC_LMP"}, 1005),
        ({"enddatetime": "20070101T00:00-0000"}, 1004),
    ],
)
def test_an_error_is_a_zipped_xml_file_with_status_200(changes, code):
    response, content = fetch(**changes)
    assert (response.status_code, response["Content-Disposition"][-9:]) == (200, ".xml.zip;")
    assert f"<m:ERR_CODE>{code}<".encode() in content
