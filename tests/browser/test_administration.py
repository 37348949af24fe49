from tests.portal.test_webhooks import Receiver


def test_administrators_give_roles_choose_mail_and_get_a_webhook_working(person):
    admin, own_admin = person("admin"), person("alder-admin")
    admin.open("/users/?username=operator").press("Open").press("Choose several roles").submit(settlements="yes")
    admin.sees("operator is now: ISO operator, ISO settlements.")

    own_admin.open("/notices/").press("Choose what comes by mail")
    own_admin.page.get_by_label("Bids and trades").uncheck()
    own_admin.submit().sees("8 kinds of notice will come by mail")

    with Receiver() as receiver:
        own_admin.open("/webhooks/").press("Add a webhook").submit(url=f"http://127.0.0.1:{receiver.server_port}/in")
        own_admin.sees("the ISO has not listed 127.0.0.1")
        admin.open("/webhook-hosts/").press("List a host").submit(host="127.0.0.1", port=receiver.server_port)
        own_admin.submit().sees("whsec_")
        own_admin.open("/webhooks/").press("Send a test").sees("Delivered", "HTTP 204")
        assert receiver.paths() == ["/in"]
