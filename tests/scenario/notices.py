from tests.world import post


def loose_ends():
    """The webhook is removed before any tick, so its address is never contacted."""
    post("admin", "webhook-hosts/add", host="hooks.alder.invalid")
    webhook = post("alder-admin", "webhooks/add", url="https://hooks.alder.invalid/in")["id"]
    post("alder-admin", f"webhooks/{webhook}/test")
    post("alder-admin", f"webhooks/{webhook}/remove")
