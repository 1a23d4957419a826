"""Password hashes for the status page's users.

PBKDF2 is slow without being large. scrypt or Argon2 would take a third of the daemon's memory at each login.
"""

import base64
import hashlib
import hmac
import os
import re

_ITERATIONS = 600_000  # OWASP's figure for SHA-256
_SALT_BYTES = 16
_HASH = re.compile(r"pbkdf2-sha256\$([1-9]\d{3,6})\$([\w-]{22})\$([\w-]{43})", re.ASCII)
# An unknown user's password is held against this, so that the time of the answer does not tell who is known.
NO_USER = f"pbkdf2-sha256${_ITERATIONS}${'A' * 22}${'A' * 43}"


def hash_password(password: str, iterations: int = _ITERATIONS) -> str:
    salt = _as_text(os.urandom(_SALT_BYTES))
    return f"pbkdf2-sha256${iterations}${salt}${_derived(password, salt, iterations)}"


def is_hash(text: str) -> bool:
    return bool(_HASH.fullmatch(text))


def is_right(password: str, stored: str) -> bool:
    parts = _HASH.fullmatch(stored)
    return bool(parts and hmac.compare_digest(_derived(password, parts[2], int(parts[1])), parts[3]))


def _derived(password: str, salt: str, iterations: int) -> str:
    return _as_text(hashlib.pbkdf2_hmac("sha256", password.encode(errors="replace"), salt.encode(), iterations))


def _as_text(content: bytes) -> str:
    return base64.urlsafe_b64encode(content).decode().rstrip("=")
