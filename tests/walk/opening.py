"""The small market from which every walk starts, on the last day of a month.

Yesterday is settled and invoiced. Today's hour 9 is running, hour 10's markets have closed, and hour 12's Hour-Ahead
market is open, as is tomorrow's Day-Ahead market. ZULU takes no part.
"""

from datetime import date, timedelta
from itertools import product

import time_machine
from django.core.cache import cache
from django.utils import timezone

from tests import world
from tests.walk.declaring import subjects
from tests.world import pacific, post, send, tick

FIRST_DAY = date(2006, 7, 30)
HOURS = (9, 10, 12)
SERVICES = ("RU", "RD", "SP", "NS", "RR")
ZONES = ("NORTH", "SOUTH")
TRADERS = ("ALDER", "BIRCH", "DELTA")
ACTING = ("alder", "alder-admin", "birch", "delta", "operator", "compliance", "settlements", "admin")

_DAYS = [FIRST_DAY + timedelta(days) for days in range(4)]
_REGISTRY = {
    "zones": "zone\nNORTH\nSOUTH",
    "participants": "sc\nALDER\nBIRCH\nDELTA\nZULU",
    "rules": """name,value
        check_room,yes
        settle_orders,yes
        bind_schedules,yes
        statement_delay_days,0
        dispute_window_days,1
        payment_due_days,1
        invoice_period,WEEKLY""",
    "resources": """resource,sc,zone,kind,max_mw,min_mw,ramp_mw_min,intertie,system_unit
        AGEN,ALDER,NORTH,GENERATOR,150,0,10,,
        ASLOW,ALDER,SOUTH,GENERATOR,80,0,3,,
        BGEN,BIRCH,SOUTH,GENERATOR,150,0,10,,
        BUNIT,BIRCH,NORTH,SYSTEM_UNIT,60,0,5,,
        BPART,BIRCH,NORTH,GENERATOR,60,0,5,,BUNIT
        BIMP,BIRCH,NORTH,IMPORT,50,0,,TIE,
        ALOAD,ALDER,SOUTH,LOAD,100,0,,,
        DLOAD,DELTA,NORTH,LOAD,500,0,,,""",
    "certificates": "resource,service,mw,valid_from\nAGEN,VS,50,2006-01-01\nAGEN,BS,50,2006-01-01\n"
    + "BGEN,VS,50,2006-01-01\nBGEN,BS,50,2006-01-01\nBIMP,SP,50,2006-01-01\n"
    + "".join(f"{code},{each},50,2006-01-01\n" for code in ("AGEN", "ASLOW", "BGEN", "BUNIT") for each in SERVICES),
    "contracts": """resource,service,valid_from,monthly_payment,energy_price,startup_payment
        AGEN,BS,2006-07-01,3100,80,500
        AGEN,VS,2006-07-15,310,,""",
}
_NEEDS = ("RU,10", "RD,10", "SP,40", "NS,15", "RR,10")
_SCHEDULES = {"alder": ("AGEN,60", "ALOAD,20"), "birch": ("BGEN,60",), "delta": ("DLOAD,100",)}
_BIDS = {
    "alder": ("AGEN,RU,15,9", "AGEN,SP,30,6", "AGEN,RR,25,3", "ASLOW,NS,25,4"),
    "birch": ("BGEN,RD,20,5", "BGEN,SP,40,7", "BUNIT,NS,10,3.5"),
}
_CURVES = {"alder": ("AGEN,0,30", "AGEN,100,45", "ASLOW,0,55"), "birch": ("BGEN,0,35", "BUNIT,0,60")}


def _hourly(user, sheet, columns, rows, days=_DAYS):
    lines = (f"{day},{hour},{row}" for day in days for hour in HOURS for row in rows)
    send(user, sheet, "\n".join((f"date,hour,{columns}", *lines)))


def _requirements():
    """Tomorrow's hour 10 is congested."""
    lines = ["market,date,hour,zone,service,mw"]
    send("operator", "congestion", f"date,hour\n{_DAYS[2]},10")
    for day, hour in product(_DAYS, HOURS):
        regions = ZONES if (day, hour) == (_DAYS[2], 10) else ["SYSTEM"]
        lines += [f"DA,{day},{hour},{region},{need}" for region in regions for need in _NEEDS]
    send("operator", "requirements", "\n".join(lines))


def _before_the_gates():
    for name, text in _REGISTRY.items():
        send(None, name, text, is_case=True)
    world.add_users()
    _requirements()
    _hourly("operator", "energy_prices", "zone,price", ("NORTH,41.5", "SOUTH,38"), _DAYS[:2])
    for user, rows in _SCHEDULES.items():
        _hourly(user, "schedules", "market,resource,mw", [f"DA,{each}" for each in rows])
    for user, rows in _BIDS.items():
        _hourly(user, "bids", "market,resource,service,mw,price", [f"DA,{each}" for each in rows])
        _hourly(user, "energy_bids", "resource,mw,price", _CURVES[user])
    post("alder", "standing-bids/start", resource="AGEN", service="NS", hours="9-10", mw=5, price=2)
    tick()


def _yesterday():
    """The meter shows that AGEN did not answer its call, so an audit waits."""
    send("operator", "dispatch", f"date,hour,resource,service,mw\n{FIRST_DAY},12,AGEN,SP,20")
    _hourly("operator", "meter", "resource,mwh", ("AGEN,61", "BGEN,58", "ALOAD,20", "DLOAD,101.3"), _DAYS[:1])
    tick()
    world.settle(FIRST_DAY)
    world.finalise(FIRST_DAY)
    post("settlements", "invoices/issue", through_date=FIRST_DAY)


def open_market():
    """Fills the empty database, and returns the time at which walks start."""
    cache.clear()
    with time_machine.travel(pacific("2006-07-29 08:00"), tick=False) as clock:
        _before_the_gates()
        clock.move_to(pacific("2006-07-31 08:05"))
        _yesterday()
        for module in subjects().values():
            if hasattr(module, "opening"):
                module.opening()
        world.work()
        return timezone.now()
