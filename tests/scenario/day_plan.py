from tests.scenario.base import NEXT
from tests.world import send


def before_the_gates():
    send("operator", "hourly_settings", f"date,hour,name,value\n{NEXT},5,regulation_up_pct,2")
    send("operator", "deferrals", f"date,hour,zone,service,mw\n{NEXT},5,SYSTEM,SP,5")
