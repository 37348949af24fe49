from django.urls import path
from django.utils.module_loading import autodiscover_modules

from portal import monitoring
from portal.accounts import sign_in
from portal.accounts.roles import EVERYONE, MEMBERS
from portal.web import errors, pages
from portal.web.access import guarded
from portal.web.api_docs import ReferenceView, SchemaView
from portal.web.resuming import resume
from portal.web.routes import routes_of
from portal.web.search import SEARCH
from portal.web.site import site

autodiscover_modules("views")
SEARCH.add()

urlpatterns = [
    path("", guarded(pages.home, EVERYONE), name="home"),
    path("live/", guarded(pages.live, MEMBERS), name="live"),
    path("resume/", guarded(resume, MEMBERS), name="resume"),
    path("healthz", monitoring.health, name="health"),
    path("readyz", monitoring.readiness, name="readiness"),
    path("metrics", monitoring.metrics, name="metrics"),
    path("api/v1/schema/", SchemaView.as_view(), name="api-schema"),
    path("api/v1/docs/", ReferenceView.as_view(), name="api-docs"),
    *sign_in.urlpatterns,
    *site.routes,
    *(route for listing in site.listings.values() for route in routes_of(listing)),
]

handler400 = errors.bad_request
handler403 = errors.forbidden
handler404 = errors.not_found
handler500 = errors.server_error
