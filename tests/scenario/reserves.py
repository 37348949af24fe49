"""Limits, a transfer and a purchase, on a day of their own so that the two settled days stay as they are."""

from datetime import date

from tests.world import close, post, send, usual_day, work

DAY = date(2006, 8, 2)


def before_the_gates():
    send("operator", "resources", "resource,sc,zone,kind,max_mw,intertie\nZIMP,BIRCH,NORTH,IMPORT,50,WEST")
    send("operator", "zone_limits", f"market,date,hour,zone,service,max_mw\nDA,{DAY},12,SOUTH,RR,200")
    send("operator", "intertie_limits", f"market,date,hour,intertie,up_mw\nDA,{DAY},12,WEST,40")
    usual_day(DAY)


def loose_ends():
    close(DAY)
    ends = {"service": "SP", "from_resource": "AGEN", "to_resource": "ASLOW"}
    post("alder", "transfers/ask", date=DAY, hour=12, mw=5, **ends)
    close(DAY, 12)
    post("operator", "purchases/buy", date=DAY, hour=12, zone="SYSTEM", service="SP", mw=5)
    work()
