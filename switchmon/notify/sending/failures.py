"""Tell a failure that will pass from one that will not. The words never quote a service, since it may quote secrets.

The codes are read as RFC 9110 defines them for HTTP, and RFC 5321 for mail.
"""

import re
from collections.abc import Iterable
from http import HTTPStatus
from typing import Literal, NamedTuple


class Failure(NamedTuple):
    kind: Literal[
        "passing",  # the same message may be taken later
        "receiver",  # nothing is taken until somebody mends the address or the account
        "message",  # this message is never taken, though others may be
    ]
    why: str
    was_answered: bool = True


_OF_HTTP_MESSAGE = (400, 413, 414, 422)
_OF_HTTP_PASSING = (408, 409, 423, 425, 429)
# The replies to the message's data. Any other permanent reply is to the login, the sender or the recipient.
_OF_MAIL_MESSAGE = (552, 554)
_HTTP_CODE = re.compile(r"\berror=([1-5]\d\d)\b")
_MAIL_CODE = re.compile(r"\(([45]\d\d), b?['\"]|was refused: ([45]\d\d)")
_CAUSES = {
    "timed out": "it does not answer in time",
    "refused": "it refuses the connection",
    "certificate": "its certificate cannot be verified",
    "name or service": "its host's name is unknown",
    "resolve": "its host's name is unknown",
}


def of_http(status: int) -> Failure:
    phrase = next((f" {each.phrase}" for each in HTTPStatus if each == status), "")
    why = f"it answers {status}{phrase}"
    if status >= HTTPStatus.INTERNAL_SERVER_ERROR or status in _OF_HTTP_PASSING:
        return Failure("passing", why)
    return Failure("message" if status in _OF_HTTP_MESSAGE else "receiver", why)


def of_mail(code: int, is_of_recipient: bool) -> Failure:
    why = f"the mail server answers {code}"
    if code < 500:
        return Failure("passing", why)
    return Failure("message" if code in _OF_MAIL_MESSAGE and not is_of_recipient else "receiver", why)


def of_connection(error: str) -> Failure:
    why = next((why for words, why in _CAUSES.items() if words in error.lower()), "it cannot be reached")
    return Failure("passing", why, was_answered=False)


def of_log(lines: Iterable[str]) -> Failure:
    """Apprise returns no more than False, and says the rest in its log."""
    text = "\n".join(lines)
    if found := _HTTP_CODE.search(text):
        return of_http(int(found[1]))
    if found := _MAIL_CODE.search(text):
        return of_mail(int(found[1] or found[2]), is_of_recipient="{'" in text or bool(found[2]))
    return of_connection(text)
