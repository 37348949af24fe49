from tests.scenario.base import FIRST, LAST, first_id
from tests.world import post, rows, send, settle


def money():
    send("alder", "meter", f"date,hour,resource,mwh\n{FIRST},3,AGEN,90000")
    post("settlements", f"invoices/{rows('delta', 'invoices', 'id')[0][0]}/write-off", amount=1, reason="Rounding.")
    send("settlements", "bank_payments", f"paid_date,amount,reference\n{LAST},12,AGEN")
    send("settlements", "fees", f"date,sc,charge,reference,amount\n{LAST},ALDER,ADJUSTMENT,Mistyped,2000000")
    settle(LAST)
    post("settlements", f"fees/{first_id('fees', date=LAST, sort='-amount')}/remove", reason="Mistyped.")
