"""HTTP requests and responses."""

from collections.abc import Callable, Sequence
from http import HTTPStatus
from typing import NamedTuple
from urllib.parse import parse_qsl

HEAD_BYTES = 16_384
_BODY_BYTES = 32_768
_HEADERS = (
    ("Connection", "close"),
    ("Cache-Control", "no-store"),
    ("X-Content-Type-Options", "nosniff"),
    (
        "Content-Security-Policy",
        "default-src 'none'; style-src 'unsafe-inline'; script-src 'self'; connect-src 'self'; img-src data:; "
        "form-action 'self'; base-uri 'none'",
    ),
)


class Request(NamedTuple):
    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]  # by their names in lower case
    form: list[tuple[str, str]]
    address: str

    def field(self, name: str) -> str:
        """Of the form."""
        return next((value for key, value in self.form if key == name), "")

    def number(self, name: str) -> int | None:
        """Of the query."""
        text = self.query.get(name, "")
        return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None


class Response(NamedTuple):
    status: int
    body: bytes
    content_type: str = "text/plain; charset=utf-8"
    headers: Sequence[tuple[str, str]] = ()

    def encode(self, with_body: bool = True) -> bytes:
        headers = [*_HEADERS, *self.headers, ("Content-Type", self.content_type), ("Content-Length", len(self.body))]
        lines = [f"HTTP/1.1 {self.status} {HTTPStatus(self.status).phrase}", *(f"{k}: {v}" for k, v in headers), "", ""]
        return "\r\n".join(lines).encode() + (self.body if with_body else b"")


# An answer that takes time is asked for again and again, and gives None until it is ready.
Later = Callable[[], "Response | Later | None"]
Answer = Response | Later


def html(page: str, status: int = 200, headers: Sequence[tuple[str, str]] = ()) -> Response:
    return Response(status, page.encode(errors="replace"), "text/html; charset=utf-8", headers)


def redirect(target: str, *headers: tuple[str, str]) -> Response:
    """`target` is relative, so that a proxy may serve the pages under any path."""
    return Response(303, b"", headers=[("Location", target), *headers])


def parse_request(received: bytes, address: str) -> Request | Response | None:
    """None while more is to come, and a response for what is no request."""
    head, end, body = received.partition(b"\r\n\r\n" if b"\r\n\r\n" in received else b"\n\n")
    if not end and len(received) < HEAD_BYTES:
        return None
    first, *lines = head.decode("latin-1").split("\n")
    headers = {name.strip().lower(): value.strip() for name, _, value in (line.partition(":") for line in lines)}
    words, length = first.split(), headers.get("content-length", "0")
    if len(words) != 3 or len(head) >= HEAD_BYTES or not (length.isascii() and length.isdigit() and len(length) < 10):
        return Response(400, b"bad request\n")
    if int(length) > _BODY_BYTES:
        return Response(413, b"the request is too large\n")
    if len(body) < int(length):
        return None
    path, _, query = words[1].partition("?")
    form = parse_qsl(body[: int(length)].decode(errors="replace"))
    return Request(
        method=words[0], path=path, query=dict(parse_qsl(query)), headers=headers, form=form, address=address
    )
