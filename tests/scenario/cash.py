from tests.scenario.base import LAST
from tests.world import post, rows, send


def money():
    send("settlements", "collateral", f"sc,reference,amount,valid_from\nALDER,Deposit,1000000,{LAST}")
    accounts = "sc,holder,account,bank\nALDER,A sample,12345,123456780\nISO,The ISO,67890,123456780"
    send("settlements", "bank_accounts", accounts)
    debt = f"invoices/{rows('delta', 'invoices', 'id')[0][0]}"
    post("settlements", f"{debt}/pay", paid_date=LAST, amount=10)
    post("settlements", "payouts/run", through_date=LAST)
    post("settlements", f"{debt}/write-off", amount=10, borne_by="CREDITORS", reason="Agreed.")
