from tests.world import post


def loose_ends():
    post("alder", "layouts/add", name="AGEN's meter", kind="meter", options="labels=start\nname.M1=AGEN")
