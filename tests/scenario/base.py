"""The two days' bids, markets, operations and money."""

from datetime import date

from django.core.files.uploadedfile import SimpleUploadedFile

from portal import limits
from portal.accounts.tokens import create_token
from tests.world import (
    actor,
    bid,
    browser,
    clear_day,
    close,
    finalise,
    post,
    rows,
    send,
    settle,
    tick,
    usual_day,
    work,
)

DAYS = FIRST, LAST = date(2006, 7, 30), date(2006, 7, 31)
NEXT = date(2006, 8, 3)


def first_id(listing, **query):
    return rows("auditor", listing, "id", **query)[0][0]


def before_the_gates():
    send("operator", "rules", "name,value\nrepa_up,0.05")
    send("compliance", "certificates", "resource,service,mw,valid_from\nAGEN,VS,50,2006-01-01")
    contracts = "AGEN,BS,2006-07-01,3100,80,500\nAGEN,VS,2006-07-15,310,,"
    send(
        "operator",
        "contracts",
        f"resource,service,valid_from,monthly_payment,energy_price,startup_payment\n{contracts}",
    )
    for day in DAYS:
        usual_day(day)
        usual_day(day, 18)
        bid("alder", f"DA,{day},12,ASLOW,RU,10,3", f"DA,{day},12,AGEN,RR,10,213.17")
        send("alder", "schedules", f"market,date,hour,resource,mw,gmm\nDA,{day},12,AGEN,100,0.98")
        send("alder", "energy_bids", f"date,hour,resource,mw,price\n{day},12,AGEN,0,21")
    send("operator", "congestion", f"date,hour\n{LAST},3")
    for user in ("alder", "delta"):
        send(user, "trades", f"market,date,hour,zone,service,seller,buyer,mw\nDA,{FIRST},12,NORTH,SP,ALDER,DELTA,5")
    tick()


def markets():
    close(FIRST)
    post("alder", "withdrawals", 201, rows=[{"date": FIRST, "hour": 12, "resource": "AGEN", "service": "SP"}])
    post("operator", "amendments", 201, rows=[{"date": FIRST, "hour": 12, "zone": "SYSTEM", "service": "SP", "mw": 7}])
    bid("alder", f"HA,{FIRST},18,AGEN,SP,20,10")
    clear_day(FIRST)
    post("operator", f"corrections/{post('operator', 'corrections/start', date=FIRST, reason='A check.')['id']}/run")
    close(LAST)
    certificate = first_id("certificates", resource="ASLOW", service="RU")
    post("compliance", f"certificates/{certificate}/suspend", until="2006-08-09T00:00", reason="No telemetry.")
    clear_day(LAST)
    send("operator", "resources", "resource,sc,zone,kind,max_mw,ramp_mw_min\nAGEN,ALDER,NORTH,GENERATOR,110,20")
    place = {"date": FIRST, "hour": 12, "zone": "SYSTEM", "last_interval": 2}
    post("operator", "calls/make", **place, mw=20)
    post("operator", "voltage/back-down", **place, mw=6)


def real_time():
    for day in DAYS:
        send(
            "operator",
            "energy_prices",
            "date,zone,12,18\n" + "".join(f"{day},{zone},41.5,55\n" for zone in ("NORTH", "SOUTH")),
        )
        send("delta", "meter", f"date,hour,resource,mwh\n{day},12,DLOAD,1003.3")
    send("alder", "meter", f"date,hour,interval,resource,mwh\n{FIRST},12,1,AGEN,18")
    send("alder", "outages", f"date,hour,resource,max_mw\n{LAST},12,AGEN,120")
    send("operator", "black_starts", f"date,hour,resource,mwh,succeeded\n{FIRST},12,AGEN,2,yes")
    send("operator", "fees", f"date,sc,charge,reference,amount\n{LAST},ALDER,WECC_PENALTY,Event,25")
    # Loaded only now, as a case, so the markets of both days cleared without knowing of the disqualification.
    failures = f"2006-07-20,9,AGEN,SP,TEST,30,0\n2006-07-21,9,AGEN,SP,TEST,30,0\n{LAST},18,AGEN,SP,AUDIT,30,20"
    header = "date,hour,resource,service,kind,required_mw,delivered_mw"
    send("compliance", "tests", f"{header}\n{failures}", is_case=True)


def money():
    for day in DAYS:
        settle(day)
    send("alder", "meter", f"date,hour,interval,resource,mwh\n{LAST},12,1,AGEN,17")
    settle(LAST)
    finalise(FIRST)
    post("settlements", "invoices/issue", through_date=LAST)
    post("settlements", "invoices/1/pay", paid_date=LAST, amount=1)
    line = first_id("lines", sc="ALDER", date=FIRST)
    evidence = SimpleUploadedFile("AGEN-log.txt", b"AGEN ran.")
    browser("alder").post(
        f"/lines/{line}/dispute/", {"reason": "AGEN ran.", "expected_amount": 1, "attachments": evidence}
    )
    post("operator", "what-ifs/start", first_date=FIRST, last_date=FIRST, settings="substitution=no")


def loose_ends():
    facts = {"communications": "ICCP", "metering": "High side", "power_factor_leading": 1, "power_factor_lagging": 1}
    post("alder", "applications/apply-vs", resource="ASLOW", mw=9, voltage_regulator=True, **facts)
    post("alder", "requests/retest", resource="AGEN", service="NS")
    post(
        "alder",
        "standing-bids/start",
        resource="AGEN",
        service="NS",
        hours="1",
        mw=5,
        price=4,
        first_date=NEXT,
        last_date=NEXT,
    )
    create_token(actor("alder"), "AGEN feed", 30, read_only=False)
    long_file = f"date,hour,resource,mwh\n{FIRST},1,AGEN,1\n".encode() + b"\n" * limits.UPLOAD_IN_REQUEST_BYTES
    browser("alder").post("/meter/upload/", {"file": SimpleUploadedFile("AGEN.csv", long_file)})
    work()
