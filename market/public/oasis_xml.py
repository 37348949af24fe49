"""OASIS's XML: a report, and an error."""

from collections.abc import Iterable, Mapping
from datetime import datetime
from xml.etree import ElementTree

NAMESPACE = "http://www.caiso.com/soa/OASISReport_v1.xsd"

Fields = Mapping[str, object]
ReportItem = tuple[Fields, Iterable[Fields]]
"""A series' header, and its hours."""


def stamp(instant: datetime) -> str:
    return f"{instant:%Y-%m-%dT%H:%M:%S}-00:00"


def _add(parent: ElementTree.Element, name: str, fields: Fields, prefix: str = "") -> ElementTree.Element:
    element = ElementTree.SubElement(parent, prefix + name)
    for field, value in fields.items():
        ElementTree.SubElement(element, prefix + field).text = str(value)
    return element


def report_xml(items: Iterable[ReportItem], iso_name: str, now: datetime) -> bytes:
    root = ElementTree.Element("OASISReport", {"xmlns": NAMESPACE})
    _add(root, "MessageHeader", {"TimeDate": stamp(now), "Source": "OASIS", "Version": "v20131201"})
    operator = _add(_add(root, "MessagePayload", {}), "RTO", {"name": iso_name})
    for header, hours in items:
        item = _add(operator, "REPORT_ITEM", {})
        _add(item, "REPORT_HEADER", header)
        for hour in hours:
            _add(item, "REPORT_DATA", hour)
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True)


def error_xml(code: int, description: str) -> bytes:
    """Unlike a report, an error has the prefix `m:`, which clients look for."""
    root = ElementTree.Element("m:OASISReport", {"xmlns:m": NAMESPACE})
    operator = _add(_add(root, "MessagePayload", {}, prefix="m:"), "RTO", {}, prefix="m:")
    _add(operator, "ERROR", {"ERR_CODE": code, "ERR_DESC": description}, prefix="m:")
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True)
