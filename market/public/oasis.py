"""The reports PRC_AS, AS_REQ and AS_RESULTS, by the OASIS interface specification. `docs/api.md` lists departures."""

import io
import re
import zipfile
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from decimal import Decimal

from django.conf import settings
from django.utils import timezone

from market.clearing.models import Auction
from market.public.oasis_xml import ReportItem, error_xml, report_xml, stamp
from market.registry.queries import time_zone, zone_codes
from market.rules.numbers import ZERO, round_half_away
from market.rules.terms import DECLARED, SYSTEM, Market
from market.rules.trading_time import DAY, HOUR, day_start, hour_start, trading_day
from portal import currency, limits
from portal.files.writer import write_csv

NO_DATA = 1000
BAD_PARAMETERS = 1001
BAD_TIME = 1002
RANGE_TOO_LONG = 1004
UNKNOWN_REPORT = 1005

XML = "5"
CSV = "6"
MARKETS = {"DAM": Market.DA, "HASP": Market.HA, "RTM": Market.HA}
TYPES = {service: declared.oasis for service, declared in DECLARED.items()}
REPORTS = ("PRC_AS", "AS_REQ", "AS_RESULTS")
WHOLE_SYSTEM = "AS_CAISO_EXP"

# The specification has these, so asking for one is no error. This market has no data for them.
_OTHER_TYPES = ("RMU", "RMD")
_OTHER_REGIONS = ("AS_CAISO", "AS_NP26", "AS_NP26_EXP", "AS_SP26", "AS_SP26_EXP")

_STAMP = re.compile(r"(19|2[01])\d{6}T\d\d:\d\d[-+ ]\d{4}", re.ASCII)


class OasisError(Exception):
    def __init__(self, code: int, description: str) -> None:
        self.code = code
        self.description = description


@dataclass(frozen=True)
class _Question:
    report: str
    market: str
    result_format: str
    start: datetime
    end: datetime
    anc_type: str
    anc_region: str
    time_zone: str


@dataclass(frozen=True)
class _Figure:
    begins: datetime
    day: date
    hour: int
    anc_type: str
    anc_region: str
    item: str
    result_type: str
    value: Decimal

    @property
    def series(self) -> tuple[date, str, str]:
        return self.day, self.anc_region, self.item


def _region_name(region: str) -> str:
    return WHOLE_SYSTEM if region == SYSTEM else f"AS_{region}_EXP"


def _instant(query: Mapping[str, str], name: str) -> datetime:
    if not query.get(name):
        raise OasisError(BAD_PARAMETERS, f"{name} is required")
    if _STAMP.fullmatch(query[name]):
        with suppress(ValueError):
            return datetime.strptime(query[name].replace(" ", "+"), "%Y%m%dT%H:%M%z").astimezone(UTC)
    raise OasisError(BAD_TIME, f"{name} must be written like 20241103T07:00-0000")


def _one_of(query: Mapping[str, str], name: str, allowed: Collection[str], usual: str) -> str:
    value = (query.get(name) or usual).upper()
    if value not in allowed:
        raise OasisError(BAD_PARAMETERS, f"{name} must be one of {', '.join(allowed)}")
    return value


def _period(query: Mapping[str, str], zone: str) -> tuple[datetime, datetime]:
    start = _instant(query, "startdatetime")
    end = _instant(query, "enddatetime")
    if end <= start:
        raise OasisError(BAD_PARAMETERS, "enddatetime must be later than startdatetime")
    if end - start > timedelta(days=limits.PUBLIC_RANGE_DAYS, hours=1):
        raise OasisError(RANGE_TOO_LONG, f"Data can be requested for a period of {limits.PUBLIC_RANGE_DAYS} days only")
    day = trading_day(start, zone)
    if start == day_start(day, zone) and end - start == DAY:
        end = day_start(day + DAY, zone)  # Clients ask for "one day" as 24 hours, also when the clocks change.
    return start, end


def _question(query: Mapping[str, str]) -> _Question:
    report = query.get("queryname", "").upper()
    if report not in REPORTS:
        raise OasisError(UNKNOWN_REPORT if report else BAD_PARAMETERS, f"queryname must be one of {', '.join(REPORTS)}")
    zone = time_zone()
    start, end = _period(query, zone)
    regions = ["ALL", WHOLE_SYSTEM, *map(_region_name, zone_codes()), *_OTHER_REGIONS]
    return _Question(
        report=report,
        market=_one_of(query, "market_run_id", MARKETS, usual="DAM"),
        result_format=_one_of(query, "resultformat", (XML, CSV), usual=CSV),
        start=start,
        end=end,
        anc_type=_one_of(query, "anc_type", ("ALL", *TYPES.values(), *_OTHER_TYPES), usual="ALL"),
        anc_region=_one_of(query, "anc_region", regions, usual="ALL"),
        time_zone=zone,
    )


def _values(report: str, auction: Auction) -> Iterator[tuple[str, str, Decimal]]:
    """The end of each figure's data item, its result type, and its value."""
    bought = auction.bought_mw
    if report == "AS_REQ":
        yield "REQ_MIN_MW", "", auction.requirement_mw
    elif report == "PRC_AS" and auction.price is not None:
        yield "CLR_PRC", "", auction.price
    elif report == "AS_RESULTS":
        yield "PROC_MW", "AS_BUY_MW", bought
        yield "SPROC_MW", "AS_SELF_MW", auction.self_provided_mw
        yield "TOT_MW", "AS_MW", bought + auction.self_provided_mw
        yield "TOT_CST_PRC", "AS_COST", round_half_away(bought * (auction.price or ZERO))


def _figures(asked: _Question) -> Iterator[_Figure]:
    zone = asked.time_zone
    days = (trading_day(asked.start, zone), trading_day(asked.end, zone))
    auctions = Auction.objects.current().filter(market=MARKETS[asked.market], date__range=days)
    for auction in sorted(auctions, key=lambda row: (hour_start(row.date, row.hour, zone), row.region, row.service)):
        begins = hour_start(auction.date, auction.hour, zone)
        anc_type = TYPES[auction.service]
        region = _region_name(auction.region)
        is_wanted = asked.anc_type in ("ALL", anc_type) and asked.anc_region in ("ALL", region)
        if is_wanted and asked.start <= begins < asked.end:
            for item, result_type, value in _values(asked.report, auction):
                yield _Figure(
                    begins=begins,
                    day=auction.date,
                    hour=auction.hour,
                    anc_type=anc_type,
                    anc_region=region,
                    item=f"{auction.service}_{item}",
                    result_type=result_type,
                    value=value,
                )


def _as_csv(asked: _Question, figures: Sequence[_Figure]) -> bytes:
    """Every figure is in the column `MW`, even a price, as in OASIS."""
    groups: dict[tuple[date, str, str], int] = {}
    records = [
        {
            "INTERVALSTARTTIME_GMT": stamp(figure.begins),
            "INTERVALENDTIME_GMT": stamp(figure.begins + HOUR),
            "OPR_DT": figure.day,
            "OPR_HR": figure.hour,
            "OPR_INTERVAL": 0,
            "OPR_TYPE": "Hourly",
            "ANC_TYPE": figure.anc_type,
            "ANC_REGION": figure.anc_region,
            "MARKET_RUN_ID": asked.market,
            "XML_DATA_ITEM": figure.item,
            **({"RESULT_TYPE": figure.result_type} if figure.result_type else {}),
            "MW": figure.value,
            "GROUP": groups.setdefault(figure.series, len(groups) + 1),
        }
        for figure in figures
    ]
    return write_csv(list(records[0]), (list(record.values()) for record in records))


def _report_item(asked: _Question, series: Sequence[_Figure]) -> ReportItem:
    money = "US$" if currency.code() == currency.DEFAULT else currency.code()
    unit = money if series[0].result_type == "AS_COST" else "MW"
    header = {
        "SYSTEM": "OASIS",
        "TZ": "PPT" if asked.time_zone == "America/Los_Angeles" else asked.time_zone,
        "REPORT": asked.report,
        "MKT_TYPE": asked.market,
        "UOM": f"{money}/MW" if asked.report == "PRC_AS" else unit,
        "INTERVAL": "ENDING",
        "SEC_PER_INTERVAL": 3600,
    }
    hours = (
        {
            "DATA_ITEM": figure.item,
            "RESOURCE_NAME": figure.anc_region,
            "OPR_DATE": figure.day,
            "INTERVAL_NUM": figure.hour,
            "INTERVAL_START_GMT": stamp(figure.begins),
            "INTERVAL_END_GMT": stamp(figure.begins + HOUR),
            "VALUE": f"{figure.value:f}",
        }
        for figure in series
    )
    return header, hours


def _as_xml(asked: _Question, figures: Sequence[_Figure]) -> bytes:
    by_series: dict[tuple[date, str, str], list[_Figure]] = {}
    for figure in figures:
        by_series.setdefault(figure.series, []).append(figure)
    items = (_report_item(asked, series) for series in by_series.values())
    return report_xml(items, settings.ISO_NAME, timezone.now())


def _zipped(name: str, content: bytes) -> bytes:
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return data.getvalue()


def _report(asked: _Question) -> tuple[str, bytes]:
    figures = list(_figures(asked))
    if not figures:
        raise OasisError(NO_DATA, "No data returned for the specified selection")
    name = f"{figures[0].day:%Y%m%d}_{figures[-1].day:%Y%m%d}_{asked.report}_{asked.market}"
    if asked.result_format == XML:
        return f"{name}.zip", _zipped(f"{name}.xml", _as_xml(asked, figures))
    return f"{name}.zip", _zipped(f"{name}.csv", _as_csv(asked, figures))


def answer(query: Mapping[str, str]) -> tuple[str, bytes]:
    """A file's name and content. An error is a zipped XML file too, as clients expect."""
    try:
        return _report(_question({name.lower(): value for name, value in query.items()}))
    except OasisError as error:
        return "INVALID_REQUEST.xml.zip", _zipped("INVALID_REQUEST.xml", error_xml(error.code, error.description))
