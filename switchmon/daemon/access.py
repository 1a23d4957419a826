"""The password and the certificates with which to reach the broker."""

import ssl
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from switchmon.daemon.broker.dialect import Dialect
from switchmon.daemon.config import Mqtt, Tls
from switchmon.daemon.credentials import find_credential
from switchmon.errors import InputError
from switchmon.files import decode_secret, reading


@dataclass(frozen=True)
class Access:
    """All that it takes to reach the broker."""

    mqtt: Mqtt
    password: str | None = field(default=None, repr=False)
    tls: ssl.SSLContext | None = None

    @cached_property
    def dialect(self) -> Dialect:
        return Dialect(self.mqtt.protocol, self.mqtt.prefix)


def secret_path(key: str, file: str | None, credential: str | None, locate: Callable[[str], Path]) -> Path | None:
    """From the configuration's `<key>_file` and `<key>_credential`."""
    if credential:
        return find_credential(f"{key}_credential", credential)
    return locate(file) if file else None


def read_access(mqtt: Mqtt, locate: Callable[[str], Path]) -> Access:
    secret = secret_path("mqtt.password", mqtt.password_file, mqtt.password_credential, locate)
    return Access(
        mqtt=mqtt,
        password=_read_password(secret) if secret else None,
        tls=_tls_context(mqtt.tls, locate) if mqtt.tls else None,
    )


def _tls_context(tls: Tls, locate: Callable[[str], Path]) -> ssl.SSLContext:
    ca, cert, key = (locate(name) if name else None for name in (tls.ca_file, tls.cert_file, tls.key_file))
    for file in filter(None, (ca, cert, key)):
        with reading(file):
            file.open("rb").close()
    try:
        context = ssl.create_default_context(cafile=ca)  # verifies the certificate and the host's name
        if cert:
            context.load_cert_chain(cert, key, password=b"")  # never prompt
    except OSError as error:
        raise InputError(f"mqtt.tls needs PEM files and a key with no passphrase: {error}") from None
    if ca:
        # From 3.13 on, Python also insists on extensions that a CA made as in mosquitto-tls(7) lacks. A CA that the
        # user has named must not stop working when Python is upgraded.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if tls.alpn:
        context.set_alpn_protocols(tls.alpn)
    return context


def _read_password(path: Path) -> str:
    with reading(path):
        content = path.read_bytes()
    password = decode_secret(content).rstrip("\r\n")
    if not password or "\ufffd" in password:
        raise InputError(f"{path} must hold a password as UTF-8 text")
    return password
