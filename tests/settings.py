import os
import tempfile

_home = tempfile.TemporaryDirectory()
os.environ["HEADROOM_HOME"] = _home.name
for _name in ("REDIS_URL", "EMAIL_URL", "HEADROOM_URL", "HEADROOM_DEMO", "HEADROOM_REQUIRE_2FA"):
    os.environ.pop(_name, None)

from portal.settings import *  # noqa: E402, F403
from portal.settings import DATABASES, LOGGING  # noqa: E402

PASSWORD_HASHERS = ["django.contrib.auth.hashers.MD5PasswordHasher"]
WHITENOISE_AUTOREFRESH = True
REQUESTS_PER_MINUTE = dict.fromkeys(("user", "visitor", "sign-in"), 10**9)
LOGGING["loggers"]["headroom"]["level"] = "WARNING"
if DATABASES["default"]["ENGINE"].endswith("sqlite3"):
    DATABASES["default"]["TEST"] = {"NAME": f"{_home.name}/test.sqlite3"}  # Threads need a file.
