"""Try the way to the broker one step at a time: its name, its port, TLS, the protocol and the login."""

import socket
import ssl
from collections.abc import Iterator
from contextlib import suppress

from switchmon.cli.checking.findings import Finding
from switchmon.daemon.access import Access
from switchmon.daemon.broker.client import Client
from switchmon.daemon.broker.dialect import LOST_WITHOUT_5
from switchmon.daemon.broker.link import LinkDown
from switchmon.daemon.broker.packets import FIRST_FAILURE, UNSUPPORTED_VERSION

_PATIENCE_S = 5.0
_BAD_LOGIN = (0x86, 0x87)  # MQTT's reason codes


def reach(access: Access) -> Iterator[Finding]:
    """Each step needs the one before, so stop at the first that fails."""
    mqtt = access.mqtt
    try:
        address = socket.getaddrinfo(mqtt.host, mqtt.port, type=socket.SOCK_STREAM)[0][4][0]
    except (OSError, UnicodeError) as error:
        remedy = "Check mqtt.host and this box's DNS, or give an address"
        yield Finding("FAILED", "name", f"{mqtt.host} cannot be looked up ({error})", remedy)
        return
    yield Finding("ok", "name", f"{mqtt.host} is {address}")
    try:
        connection = socket.create_connection((mqtt.host, mqtt.port), _PATIENCE_S)
    except OSError as error:
        remedy = "Start the broker, and check mqtt.port, the broker's listener and any firewall"
        yield Finding("FAILED", "port", f"nothing answers on {mqtt.port} ({error})", remedy)
        return
    yield Finding("ok", "port", f"{mqtt.port} is open")
    with connection:
        yield _tls(access, connection)
    yield from _mqtt(access)


def _tls(access: Access, connection: socket.socket) -> Finding:
    if access.tls is None:
        return Finding("ok", "TLS", "it is not used")
    try:
        with access.tls.wrap_socket(connection, server_hostname=access.mqtt.host) as secured:
            return Finding("ok", "TLS", f"{secured.version()}, with a certificate that is trusted")
    except ssl.SSLCertVerificationError as error:
        remedy = "Name the broker's CA in mqtt.tls.ca_file, use the certificate's name as mqtt.host, and set the clock"
        return Finding("FAILED", "TLS", f"the certificate is not trusted ({error.verify_message})", remedy)
    except OSError as error:
        remedy = "Use the broker's TLS port, often 8883, as mqtt.port, or remove mqtt.tls"
        return Finding("FAILED", "TLS", f"the handshake does not finish ({error})", remedy)


def _mqtt(access: Access) -> Iterator[Finding]:
    refusal = None
    try:
        with Client(access):
            pass
    except LinkDown as error:
        if error.code == UNSUPPORTED_VERSION or (error.code or 0) < FIRST_FAILURE:
            yield Finding("FAILED", "protocol", str(error), _remedy_for_silence(access, error))
            return
        refusal = error
    if access.dialect.version == "5":
        yield Finding("ok", "protocol", "MQTT 5")
    else:
        yield Finding("note", "protocol", f"MQTT 3.1.1; {LOST_WITHOUT_5}")
    who = repr(access.mqtt.username) if access.mqtt.username else "a client with no name"
    if refusal is None:
        yield Finding("ok", "login", f"{who} is let in")
    elif refusal.code in _BAD_LOGIN:
        remedy = "Check mqtt.username and the password against the broker's list of users"
        yield Finding("FAILED", "login", f"{who} is refused", remedy)
    else:
        yield Finding("FAILED", "login", str(refusal), "The broker's log should say why")


def _remedy_for_silence(access: Access, error: LinkDown) -> str:
    if error.code == UNSUPPORTED_VERSION:
        return "Remove mqtt.protocol from the configuration, and the daemon will find the version itself"
    if access.tls is None and _speaks_tls(access):
        return "This port speaks TLS, so set mqtt.tls"
    certificate = ", and whether the broker wants mqtt.tls.cert_file" if access.tls else ""
    return f"Check that mqtt.port is MQTT's, that mqtt.transport fits it{certificate}"


def _speaks_tls(access: Access) -> bool:
    with suppress(OSError), socket.create_connection((access.mqtt.host, access.mqtt.port), _PATIENCE_S) as connection:
        try:
            ssl.create_default_context().wrap_socket(connection, server_hostname=access.mqtt.host).close()
        except ssl.SSLCertVerificationError:
            return True
        return True
    return False
