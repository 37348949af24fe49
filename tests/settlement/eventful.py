"""Four cleared and metered hours, with something of everything that an obligation depends on."""

from random import Random

from tests.world import DAY, clear_day, close, post, send, work

WITH_FORM = "market,date,hour,resource,service,mw,price,self_provided"
RESOURCES = """resource,sc,zone,kind,max_mw,ramp_mw_min,hydro,firm
    ALOAD,ALDER,SOUTH,LOAD,900,,no,yes
    ALOAD2,ALDER,NORTH,LOAD,900,,no,yes
    AHYDRO,ALDER,NORTH,GENERATOR,300,20,yes,yes
    BLOAD,BIRCH,SOUTH,LOAD,900,,no,yes
    BSPOT,BIRCH,SOUTH,IMPORT,300,,no,no
    DFIRM,DELTA,NORTH,IMPORT,300,,no,yes
    DOUT,DELTA,SOUTH,EXPORT,300,,no,yes"""
CODES = ["AGEN", "BGEN", "DLOAD", *(line.split(",")[0].strip() for line in RESOURCES.splitlines()[1:])]
SERVICES = ["RU", "RD", "SP", "NS", "RR"]
HOURS = (11, 12, 13, 14)


def case(sheet, header, lines):
    send(None, sheet, "\n".join([header, *lines]), is_case=True)


def schedule_units_with_one_event_each():
    """Each belongs to an SC that has no other resource, so that no surplus hides its deviation."""
    names = ("READ", "ORDERED", "RESCHEDULED", "ON_DEMAND")
    case("participants", "sc", [f"OF_{name}" for name in names])
    case(
        "resources",
        "resource,sc,zone,kind,max_mw,ramp_mw_min",
        [f"{name},OF_{name},NORTH,GENERATOR,300,9" for name in names],
    )
    terms = ["DA,READ,0,", "DA,ORDERED,0,0.9", "DA,RESCHEDULED,0,1.1", "HA,RESCHEDULED,0,0.9", "DA,ON_DEMAND,9,"]
    case("schedules", "date,hour,mw,market,resource,on_demand_mw,gmm", [f"{DAY},11,200,{each}" for each in terms])


def eventful_day(rules):
    """`rules` is one setting and its value, and also the seed."""
    chance = Random(rules)
    case("resources", RESOURCES, [])
    case("certificates", "resource,service,mw,valid_from", ["AGEN,VS,50,2006-01-01", "AHYDRO,BS,50,2006-01-01"])
    case("contracts", "resource,service,valid_from,monthly_payment", ["AHYDRO,BS,2006-07-01,0"])
    case("rules", "name,value", ["replacement_pct,60"])
    case("rules", "name,value", [rules])
    places = [(hour, code) for hour in HOURS for code in CODES]
    case("congestion", "date,hour,market", [f"{DAY},12,DA", f"{DAY},13,HA"])
    schedule_units_with_one_event_each()
    schedules, bids, trades = [], [], []
    for market, least in (("DA", 50), ("HA", 120)):
        for hour, code in chance.sample(places, 34 if market == "DA" else 16):
            terms = f"{chance.choice([0, 0, 7])},{chance.choice(['', 0.97, 1.03])}"
            schedules.append(f"{market},{DAY},{hour},{code},{chance.randint(least, 280)},{terms}")
        for hour in HOURS:
            for service in SERVICES:
                bids.append(f"{market},{DAY},{hour},AGEN,{service},{chance.randint(1, 15)},,yes")
                bids.append(f"{market},{DAY},{hour},BGEN,{service},{chance.randint(5, 40)},{chance.randint(1, 9)},no")
                sides = ",".join(chance.sample(["ALDER", "BIRCH", "DELTA", "ZULU"], 2))
                trades.append(f"{market},{DAY},{hour},{chance.choice(['NORTH', 'SOUTH'])},{service},{sides},3.5")
    case("schedules", "market,date,hour,resource,mw,on_demand_mw,gmm", schedules)
    case("bids", WITH_FORM, bids)
    case("trades", "market,date,hour,zone,service,seller,buyer,mw", trades)
    close()
    post("operator", "amendments", 201, rows=[{"date": DAY, "hour": 11, "zone": "SYSTEM", "service": "RR", "mw": 2}])
    work()
    clear_day()
    readings = [f"{DAY},11,,READ,150"]
    instructions = [f"{DAY},11,,ORDERED,SUPP,50"]
    for hour, code in places:
        for interval in chance.choice([[], [""], [1, 2, 3, 4, 5, 6], [2, 5]]):
            readings.append(f"{DAY},{hour},{interval},{code},{chance.randint(-20, 290) / (8 if interval else 1)}")
        for kind in chance.sample(["RD", "SP", "ADJ", "SUPP"], 2) if code in ("AGEN", "BGEN") else ["SUPP"]:
            for interval in chance.sample(["", 2, 3], chance.randint(0, 2)):
                instructions.append(f"{DAY},{hour},{interval},{code},{kind},{chance.randint(1, 9)}")
    case("dispatch", "date,hour,interval,resource,service,mw", instructions)
    case("meter", "date,hour,interval,resource,mwh", readings)
    case("voltage", "date,hour,interval,resource,mw,price", [f"{DAY},11,,AGEN,6,9", f"{DAY},11,2,AGEN,8,9"])
    case("black_starts", "date,hour,resource,mwh,succeeded", [f"{DAY},14,AHYDRO,5,yes"])
    case("outages", "date,hour,resource,max_mw", [f"{DAY},{hour},BGEN,10" for hour in HOURS])
    prices = [f"{DAY},{hour},{zone},40" for hour in HOURS for zone in ("NORTH", "SOUTH")]
    case("energy_prices", "date,hour,zone,price", prices)
