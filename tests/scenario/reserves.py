"""Limits, a transfer and a purchase, none of which changes what the two days cost."""

from tests.scenario.base import FIRST
from tests.world import post, send, work


def before_the_gates():
    send("operator", "zone_limits", f"market,date,hour,zone,service,max_mw\nDA,{FIRST},12,SOUTH,RD,200")
    send(None, "intertie_limits", f"market,date,hour,intertie,up_mw\nDA,{FIRST},12,WEST,40", is_case=True)


def markets():
    ends = {"service": "SP", "from_resource": "AGEN", "to_resource": "ASLOW"}
    transfer = post("alder", "transfers/ask", date=FIRST, hour=12, mw=5, **ends)["id"]
    post("operator", f"transfers/{transfer}/reject", reason="ASLOW is being tested.")
    post("operator", "purchases/buy", date=FIRST, hour=12, zone="SYSTEM", service="RD", mw=5)
    work()
