from datetime import timedelta

from tests.processes import manage

_A_PAST_DAY = """
from tests.world import send
for sheet, text in {{
    "requirements": "market,date,hour,zone,service,mw\\nDA,{day},12,SYSTEM,SP,30",
    "schedules": "market,date,hour,resource,mw\\nDA,{day},12,AGEN,60\\nDA,{day},12,DLOAD,1000",
    "bids": "market,date,hour,resource,service,mw,price\\nDA,{day},12,AGEN,SP,30,16",
    "energy_prices": "date,hour,zone,price\\n{day},12,NORTH,40",
}}.items():
    send(None, sheet, text, is_case=True)
"""
_A_CALL_HALF_MET = """
from tests.world import send
send("operator", "dispatch", "date,hour,interval,resource,service,mw\\n{day},12,1,AGEN,SP,12\\n{day},12,2,AGEN,SP,12")
send("alder", "meter", "date,hour,interval,resource,mwh\\n{day},12,1,AGEN,12\\n{day},12,2,AGEN,11")
"""


def test_a_failed_call_goes_from_the_audit_queue_to_the_scs_penalty_line(portal, person, today):
    day = today - timedelta(2)
    manage(portal.env, "shell", "-c", _A_PAST_DAY.format(day=day))
    operator = person("operator")
    operator.open("/markets/close-day/").submit(date=day, reason="It was loaded late.").waits_for_the_job()
    manage(portal.env, "shell", "-c", _A_CALL_HALF_MET.format(day=day))

    compliance = person("compliance").sees("6.00 of 12.00 MW").press(f"Audit of AGEN SP on {day}, hour 12")
    compliance.sees("Schedule, instruction and meter").press("Confirm")
    # Half of 30 MW × $16, less the no-pay of 24 MW × $16 ÷ 6.
    compliance.sees("The penalty is $176.00", "AGEN is under a warning").press("Record the result")
    compliance.sees("Recorded as failed")

    operator.open("/settlements/settle/").submit(date=day).waits_for_the_job()
    trader = person("alder").open("/statements/").press("Open").press("Test penalty").press("Open")
    trader.sees("$176.00", "1 - 6 ÷ 12 MW = 0.5")
