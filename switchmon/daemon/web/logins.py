"""Who is logged in. Sessions live in memory, so a restart logs everybody out.

A login lasts 12 hours, or until its password changes. Failures are counted by address and by name. Behind a proxy, all
users share one address and so one allowance.
"""

import base64
import binascii
import hmac
import logging
import os
import threading
from collections import Counter, OrderedDict
from collections.abc import Callable
from time import monotonic
from typing import NamedTuple
from urllib.parse import urlsplit

from switchmon.daemon.passwords import NO_USER, is_right
from switchmon.daemon.web.messages import Answer, Request
from switchmon.daemon.web.records import Records

log = logging.getLogger(__name__)
_SESSION_S = 12 * 3600  # a shift
_MOST_SESSIONS = 256
# Within this time, one address may fail this often. A name gets more room, so that a stranger cannot easily lock it.
_FAILURES_S = 300.0
_ADDRESS_FAILURES = 5
_NAME_FAILURES = 20
_REMEMBERED_FAILURES = 2000
# A hash takes a good part of a second, so it is worked out on a thread of its own. The unit allows few threads.
_MOST_CHECKS = 2


class Session(NamedTuple):
    user: str
    token: str  # that each of its forms must carry
    password_hash: str  # a session ends when this is changed or removed
    expires: float


class _Failure(NamedTuple):
    when: float
    address: str
    name: str


class Logins:
    def __init__(self, records: Records) -> None:
        self._records = records
        self._sessions: OrderedDict[str, Session] = OrderedDict()  # by cookie, or by a digest of Basic credentials
        self._failures: list[_Failure] = []
        self._checks: list[threading.Thread] = []
        self._key = os.urandom(32)

    def session_of(self, request: Request) -> Session | None:
        cookies = (each.strip().partition("=") for each in request.headers.get("cookie", "").split(";"))
        keys = [value for name, _, value in cookies if name == self._cookie_name]
        sessions = filter(None, map(self._sessions.get, [*keys, self._basic_key(request)]))
        users = self._records.http.logins
        return next((s for s in sessions if s.expires > monotonic() and users.get(s.user) == s.password_hash), None)

    def log_in(self, request: Request, then: Callable[[str | None, bool], Answer]) -> Answer:
        """With the form's name and password. `then` takes the new cookie, or None and whether to try later."""
        key = os.urandom(24).hex()
        cookie = self._cookie(key, _SESSION_S)
        name, password = request.field("user"), request.field("password")
        return self._check(
            request, name, password, key, then=lambda is_in, is_busy: then(cookie if is_in else None, is_busy)
        )

    def log_in_basic(self, request: Request, then: Callable[[bool, bool], Answer]) -> Answer:
        """For programs. The credentials are then known as a session is, and are not hashed with each request."""
        name, password = _basic_credentials(request)
        return self._check(request, name, password, self._basic_key(request), then=then)

    def names_a_login(self, request: Request) -> bool:
        """A proxy in front may pass on its own `Authorization` header, which is no attempt to log in here."""
        return _basic_credentials(request)[0] in self._records.http.logins

    def log_out(self, session: Session) -> str:
        """Returns the cookie that replaces the session's."""
        self._sessions = OrderedDict((key, each) for key, each in self._sessions.items() if each is not session)
        return self._cookie("", 0)

    def is_cross_site(self, request: Request) -> bool:
        """Browsers say so themselves, or else name the page that the request comes from."""
        if site := request.headers.get("sec-fetch-site"):
            return site not in ("same-origin", "none")
        origin = request.headers.get("origin")
        own = (request.headers.get("host"), urlsplit(self._records.url).netloc)
        return origin is not None and origin.partition("://")[2] not in own

    @property
    def _cookie_name(self) -> str:
        return f"switchmon{self._records.http.port}"  # cookies do not tell ports apart

    def _cookie(self, value: str, seconds: int) -> str:
        secure = "; Secure" if self._records.url.startswith("https:") else ""
        return f"{self._cookie_name}={value}; Max-Age={seconds}; HttpOnly; SameSite=Lax{secure}"

    def _basic_key(self, request: Request) -> str:
        return hmac.new(self._key, request.headers.get("authorization", "").encode(), "sha256").hexdigest()

    def _check(
        self, request: Request, name: str, password: str, key: str, then: Callable[[bool, bool], Answer]
    ) -> Answer:
        self._checks = [each for each in self._checks if each.is_alive()]
        if self._is_barred(request.address, name) or len(self._checks) >= _MOST_CHECKS:
            return then(False, True)
        # It counts as failed from the start, so hanging up early gains no further try.
        failure = _Failure(monotonic(), request.address, name[:64])
        self._failures.append(failure)
        stored, results = self._records.http.logins.get(name), list[bool]()
        check = threading.Thread(target=lambda: results.append(is_right(password, stored or NO_USER)), daemon=True)
        check.start()
        self._checks.append(check)

        def finish() -> Answer | None:
            if check.is_alive():
                return None
            if not (stored and any(results)):
                log.warning("a login from %s failed", request.address)  # the name may be a mistyped password
                return then(False, False)
            self._failures = [each for each in self._failures if each is not failure]
            self._sessions[key] = Session(name, os.urandom(16).hex(), stored, monotonic() + _SESSION_S)
            while len(self._sessions) > _MOST_SESSIONS:
                self._sessions.popitem(last=False)
            return then(True, False)

        return finish

    def _is_barred(self, address: str, name: str) -> bool:
        self._failures = [
            each for each in self._failures[-_REMEMBERED_FAILURES:] if monotonic() - each.when < _FAILURES_S
        ]
        by_address, by_name = (
            Counter(each.address for each in self._failures),
            Counter(each.name for each in self._failures),
        )
        return by_address[address] >= _ADDRESS_FAILURES or by_name[name[:64]] >= _NAME_FAILURES


def _basic_credentials(request: Request) -> tuple[str, str]:
    scheme, _, encoded = request.headers.get("authorization", "").partition(" ")
    try:
        name, _, password = base64.b64decode(encoded).decode().partition(":")
    except (binascii.Error, ValueError):
        return "", ""
    return (name, password) if scheme.lower() == "basic" else ("", "")
