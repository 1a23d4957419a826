"""HTTP requests and responses, apart from how they travel."""

from collections.abc import Callable, Sequence
from typing import NamedTuple


class Request(NamedTuple):
    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]  # by their names in lower case
    form: list[tuple[str, str]]
    address: str

    def field(self, name: str) -> str:
        """Of the form."""
        return next(iter(self.fields(name)), "")

    def fields(self, name: str) -> list[str]:
        return list(dict.fromkeys(value for key, value in self.form if key == name))

    def number(self, name: str) -> int | None:
        """Of the query."""
        text = self.query.get(name, "")
        return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None


class Response(NamedTuple):
    status: int
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    headers: Sequence[tuple[str, str]] = ()


# An answer that takes time is asked for again and again, and gives None until it is ready.
Later = Callable[[], "Response | Later | None"]
Answer = Response | Later


def html(page: str, status: int = 200, headers: Sequence[tuple[str, str]] = ()) -> Response:
    return Response(status, page.encode(errors="replace"), "text/html; charset=utf-8", headers)


def redirect(target: str, *headers: tuple[str, str]) -> Response:
    """`target` is relative, so that a proxy may serve the pages under any path."""
    return Response(303, b"", headers=[("Location", target), *headers])
