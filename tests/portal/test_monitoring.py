import pytest
from django.test import Client

pytestmark = pytest.mark.usefixtures("market")


@pytest.mark.parametrize("host", ["192.0.2.7:8000", "[2001:db8::7]:8000"])
def test_only_the_probes_answer_at_a_machines_own_address(host, settings):
    settings.METRICS_TOKEN = "secret"
    client = Client(headers={"Host": host, "Authorization": "Bearer secret"})
    answers = [client.get(path).status_code for path in ("/healthz", "/readyz", "/metrics", "/sign-in/")]
    assert answers == [200, 200, 200, 400]
