"""Post JSON to an address."""

import base64
import urllib.request
from http.client import HTTPException
from urllib.error import HTTPError
from urllib.parse import unquote, urlsplit

import msgspec

from switchmon import __version__
from switchmon.notify.message import Message
from switchmon.notify.sending.failures import Failure, of_connection, of_http


class _NoRedirects(urllib.request.HTTPRedirectHandler):
    """A redirected POST would become a GET, and lose its content in silence."""

    def redirect_request(self, *_: object) -> None:
        return None


def post(url: str, content: object, headers: dict[str, str], timeout_s: float) -> Failure | None:
    headers = {"Content-Type": "application/json", "User-Agent": f"switchmon/{__version__}", **headers}
    request = urllib.request.Request(url, msgspec.json.encode(content), headers)
    try:
        urllib.request.build_opener(_NoRedirects).open(request, timeout=timeout_s).close()
    except HTTPError as error:
        error.close()
        return of_http(error.code)
    except (OSError, HTTPException, ValueError) as error:
        return of_connection(str(error))
    return None


class AlertHook:
    """Takes each alert's own JSON. A name and a password in the address become HTTP Basic authentication."""

    def __init__(self, url: str, timeout_s: float) -> None:
        parts = urlsplit(url)
        login, _, host = parts.netloc.rpartition("@")
        if not parts.hostname or parts.port == 0:
            raise ValueError("no host")
        self._url, self._timeout_s = parts._replace(netloc=host).geturl(), timeout_s
        self._headers = (
            {"Authorization": f"Basic {base64.b64encode(unquote(login).encode()).decode()}"} if login else {}
        )

    def __call__(self, message: Message, is_short: bool = False) -> Failure | None:
        if message.alert is None:
            return None  # it was queued for a person, whose line has since become this one
        return post(self._url, message.alert, self._headers | {"Idempotency-Key": message.alert.id}, self._timeout_s)
