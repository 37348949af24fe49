from tests.scenario.base import LAST
from tests.world import send


def real_time():
    send("settlements", "interchange", f"date,reference\n{LAST},Checked out with the neighbours")
