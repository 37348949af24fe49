"""The start-up checks of pages."""

from django.core import checks


@checks.register(checks.Tags.urls)
def check_pages(**_: object) -> list[checks.CheckMessage]:
    from portal.web.checks import page_errors  # Commands that serve no page start faster without the web layer.

    return page_errors()
