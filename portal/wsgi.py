import gc
import os

from django.core.wsgi import get_wsgi_application
from django.urls import get_resolver

os.environ.setdefault("DJANGO_SETTINGS_MODULE", "portal.settings")
application = get_wsgi_application()
get_resolver().check()  # Build the routes now, so that the first request does not wait for them.

# A page must not wait out one of the long, rare collections that suit the workers.
gc.set_threshold(10_000, 10, 10)
gc.freeze()
