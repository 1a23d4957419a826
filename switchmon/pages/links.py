"""The addresses of pages, relative to the first one."""

from urllib.parse import urlencode


def link(page: str, **query: object) -> str:
    """`from_` gives `from`. Empty values are left out."""
    given = {name.rstrip("_"): value for name, value in query.items() if value not in (None, "")}
    return f"{page}?{urlencode(given)}" if given else page
