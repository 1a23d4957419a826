"""One request and its response, as bytes. h11 does the protocol, and each connection serves one exchange."""

import re
from http import HTTPStatus
from urllib.parse import parse_qsl, urlsplit

import h11

from switchmon.daemon.web.messages import Request, Response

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
_TOO_LARGE = Response(413, b"the request is too large\n")
_END_OF_HEAD = re.compile(rb"\n\r?\n")
_HOST = re.compile(rb"\nhost:", re.IGNORECASE)


class Exchange:
    def __init__(self, address: str) -> None:
        self._address = address
        self._connection = h11.Connection(h11.SERVER, max_incomplete_event_size=HEAD_BYTES)
        self._start: bytes | None = b""  # until the head is whole
        self._head: h11.Request | None = None
        self._body = b""

    @property
    def target(self) -> bytes:
        return self._head.target if self._head else b""

    def feed(self, data: bytes) -> Request | Response | None:
        """None while more is to come, and a response for what is no request."""
        if self._start is not None:
            self._start += data
            if not _END_OF_HEAD.search(self._start) and len(self._start) <= HEAD_BYTES:
                return None
            data, self._start = _with_host(self._start), None
        self._connection.receive_data(data)
        try:
            return self._read()
        except h11.RemoteProtocolError as error:
            return Response(error.error_status_hint, b"bad request\n")
        except ValueError:
            return Response(400, b"bad request\n")

    def go_ahead(self) -> bytes:
        """For a client that waits to be told before it sends its body."""
        if not self._connection.they_are_waiting_for_100_continue:
            return b""
        return self._connection.send(h11.InformationalResponse(status_code=100, headers=[]))

    def encode(self, response: Response) -> bytes:
        own = [("Content-Type", response.content_type), ("Content-Length", str(len(response.body)))]
        headers, reason = [*_HEADERS, *response.headers, *own], HTTPStatus(response.status).phrase
        head = self._connection.send(h11.Response(status_code=response.status, reason=reason, headers=headers))
        return head if self._head and self._head.method == b"HEAD" else head + response.body

    def _read(self) -> Request | Response | None:
        while (event := self._connection.next_event()) is not h11.NEED_DATA:
            if isinstance(event, h11.Request):
                self._head = event
                if int(dict(event.headers).get(b"content-length", 0)) > _BODY_BYTES:
                    return _TOO_LARGE
            elif isinstance(event, h11.Data):
                self._body += event.data
                if len(self._body) > _BODY_BYTES:
                    return _TOO_LARGE
            else:
                return self._request()
        return None

    def _request(self) -> Request:
        assert self._head is not None
        target = self._head.target.decode("latin-1")
        headers = {name.decode(): value.decode("latin-1") for name, value in self._head.headers}
        path, _, query = target.partition("?")
        if not path.startswith("/"):  # a proxy may send the whole URL, whose host then counts
            whole = urlsplit(path)
            path, headers["host"] = whole.path or "/", whole.netloc
        return Request(
            method=self._head.method.decode(),
            path=path,
            query=dict(parse_qsl(query)),
            headers=headers,
            form=parse_qsl(self._body.decode(errors="replace")),
            address=self._address,
        )


def _with_host(received: bytes) -> bytes:
    """HTTP/1.1 requires one, and yet simple probes leave it out, which earlier releases have answered."""
    if _HOST.search(_END_OF_HEAD.split(received, maxsplit=1)[0]):
        return received
    return received.replace(b"\n", b"\nHost: unnamed\r\n", 1)
