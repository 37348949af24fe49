"""The addresses of lists and rows, for pages and notices alike."""

from urllib.parse import quote, urlencode


def list_url(listing: str, /, **filters: object) -> str:
    given = {name: value for name, value in filters.items() if value not in (None, "")}
    return f"/{listing}/?{urlencode(given)}" if given else f"/{listing}/"


def detail_url(listing: str, key: object) -> str:
    return f"/{listing}/{quote(str(key), safe='')}/"
