"""The reports PRC_AS, AS_REQ and AS_RESULTS. Each figure is in the column `MW`, as in OASIS."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import Any
from xml.etree import ElementTree

from market.clearing.models import Auction
from market.registry.queries import time_zone
from market.rules.numbers import ZERO, round_half_away
from market.rules.terms import SYSTEM, Market, Service
from market.rules.trading_time import DAY, HOUR, day_start, hour_start, trading_day
from portal import limits
from portal.files.writer import write_csv

NO_DATA, BAD_PARAMETERS, RANGE_TOO_LONG = 1000, 1001, 1004

MARKETS = {"DAM": Market.DA, "HASP": Market.HA}
TYPES = {Service.RU: "RU", Service.RD: "RD", Service.SP: "SR", Service.NS: "NR", Service.RR: "RR"}
REPORTS = ("PRC_AS", "AS_REQ", "AS_RESULTS")
WHOLE_SYSTEM = "AS_CAISO_EXP"

_PLACE = (
    "INTERVALSTARTTIME_GMT",
    "INTERVALENDTIME_GMT",
    "OPR_DT",
    "OPR_HR",
    "OPR_INTERVAL",
    "OPR_TYPE",
    "ANC_TYPE",
    "ANC_REGION",
)
_STAMP = re.compile(r"(19|2[01])\d{6}T\d\d:\d\d[-+ ]\d{4}", re.ASCII)


class OasisError(Exception):
    def __init__(self, code: int, description: str) -> None:
        self.code, self.description = code, description


def _instant(query: Mapping[str, str], name: str) -> datetime:
    try:
        if _STAMP.fullmatch(text := query.get(name, "")):
            return datetime.strptime(text.replace(" ", "+"), "%Y%m%dT%H:%M%z").astimezone(UTC)
    except ValueError:
        pass
    raise OasisError(BAD_PARAMETERS, f"{name} must be written like 20241103T07:00-0000")


def _figures(report: str, auction: Auction) -> Iterator[tuple[tuple[str, ...], Decimal]]:
    """The cells that name a figure, and the figure."""
    service, bought = auction.service, auction.bought_mw
    if report == "AS_REQ":
        yield (f"{service}_REQ_MIN_MW",), auction.requirement_mw
    elif report == "PRC_AS" and auction.price is not None:
        yield (f"{service}_CLR_PRC",), auction.price
    elif report == "AS_RESULTS":
        yield (f"{service}_PROC_MW", "AS_BUY_MW"), bought
        yield (f"{service}_SPROC_MW", "AS_SELF_MW"), auction.self_provided_mw
        yield (f"{service}_TOT_MW", "AS_MW"), bought + auction.self_provided_mw
        yield (f"{service}_TOT_CST_PRC", "AS_COST"), round_half_away(bought * (auction.price or ZERO))


def _rows(report: str, market: str, query: Mapping[str, str]) -> Iterator[tuple[Any, ...]]:
    start, end, zone = _instant(query, "startdatetime"), _instant(query, "enddatetime"), time_zone()
    if start == day_start(day := trading_day(start, zone), zone) and end - start == DAY:
        end = day_start(day + DAY, zone)  # Clients ask for "one day" as 24 hours, also when the clocks change.
    if end - start > timedelta(days=limits.PUBLIC_RANGE_DAYS, hours=1):
        raise OasisError(RANGE_TOO_LONG, f"Data can be requested for a period of {limits.PUBLIC_RANGE_DAYS} days only")
    wanted_type, wanted_region = query.get("anc_type", "ALL").upper(), query.get("anc_region", "ALL").upper()
    auctions = Auction.objects.current().filter(
        market=MARKETS[market], date__range=(trading_day(start, zone), trading_day(end, zone))
    )
    groups: dict[Any, int] = {}
    for auction in sorted(auctions, key=lambda row: (hour_start(row.date, row.hour, zone), row.region, row.service)):
        begins, kind = hour_start(auction.date, auction.hour, zone), TYPES[auction.service]
        region = WHOLE_SYSTEM if auction.region == SYSTEM else f"AS_{auction.region}_EXP"
        if start <= begins < end and wanted_type in ("ALL", kind) and wanted_region in ("ALL", region):
            stamps = [f"{instant:%Y-%m-%dT%H:%M:%S}-00:00" for instant in (begins, begins + HOUR)]
            for names, figure in _figures(report, auction):
                group = groups.setdefault((auction.date, region, names), len(groups) + 1)
                yield *stamps, auction.date, auction.hour, 0, "Hourly", kind, region, market, *names, figure, group


def _zipped(name: str, content: bytes) -> bytes:
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return data.getvalue()


def _report(query: Mapping[str, str]) -> tuple[str, bytes]:
    report, market = query.get("queryname", "").upper(), query.get("market_run_id", "DAM").upper()
    if report not in REPORTS or market not in MARKETS or query.get("resultformat", "6") != "6":
        raise OasisError(
            BAD_PARAMETERS, f"Use resultformat 6, queryname {' or '.join(REPORTS)}, market_run_id DAM or HASP"
        )
    if not (rows := list(_rows(report, market, query))):
        raise OasisError(NO_DATA, "No data returned for the specified selection")
    header = (
        *_PLACE,
        "MARKET_RUN_ID",
        "XML_DATA_ITEM",
        *(["RESULT_TYPE"] if report == "AS_RESULTS" else []),
        "MW",
        "GROUP",
    )
    name = f"{rows[0][2]:%Y%m%d}_{rows[-1][2]:%Y%m%d}_{report}_{market}"
    return f"{name}.zip", _zipped(f"{name}.csv", write_csv(header, rows))


def answer(query: Mapping[str, str]) -> tuple[str, bytes]:
    """A file's name and content. An error is a zipped XML file too, as clients expect."""
    try:
        return _report({name.lower(): value for name, value in query.items()})
    except OasisError as error:
        root = parent = ElementTree.Element("m:OASISReport", {"xmlns:m": "http://www.caiso.com/soa/OASISReport_v1.xsd"})
        for name in ("MessagePayload", "RTO", "ERROR"):
            parent = ElementTree.SubElement(parent, f"m:{name}")
        ElementTree.SubElement(parent, "m:ERR_CODE").text = str(error.code)
        ElementTree.SubElement(parent, "m:ERR_DESC").text = error.description
        return "INVALID_REQUEST.xml.zip", _zipped(
            "INVALID_REQUEST.xml", ElementTree.tostring(root, "UTF-8", xml_declaration=True)
        )
