"""The standard payloads, and a message taken apart into its throws."""

from contextlib import suppress
from typing import Annotated, Any, NamedTuple

import msgspec
from msgspec import Meta

from switchmon.curves.throw import ONLY, RATE_RANGE_HZ, Throw, format_time
from switchmon.daemon.decoding.fields import find
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.decoding.wrappings import checked_json, parse_json, unwrap
from switchmon.daemon.sensors import Sensor
from switchmon.monitor.messages import CentreAddress, Command

# A message is judged within one transaction, which must not keep the watchdog waiting.
_MOST_THROWS = 500
_Whole = Annotated[int, Meta(ge=0, le=2**63 - 1)]
_Unit = Annotated[str, Meta(max_length=16)]


class ThrowPayload(msgspec.Struct, omit_defaults=True):
    """One throw, or one chunk of a continuous signal. It needs `samples` or `channels`."""

    samples: list[float] | None = None
    """In the unit of the training data. Idle samples before and after do no harm."""
    channels: dict[str, list[float]] | None = None
    """In place of `samples`, an object with the samples of each channel. A chunk's are equally long."""
    id: Annotated[str, Meta(max_length=128)] | _Whole | None = None
    """Text or a whole number. If missing, it is derived from the switch, the time and the samples."""
    time: Annotated[str, Meta(max_length=64)] | float | None = None
    """Of the first sample: RFC 3339, or seconds to nanoseconds since 1970. If missing, the time of arrival is taken."""
    rate_hz: Annotated[float, Meta(ge=RATE_RANGE_HZ[0], le=RATE_RANGE_HZ[1])] | None = None
    """If missing, the model's rate is assumed."""
    direction: Annotated[str, Meta(max_length=32)] | _Whole | None = None
    """It helps the baseline to tell the two directions apart."""
    temperature_c: Annotated[float, Meta(ge=-1e6, le=1e6)] | None = None
    """It helps the baseline to allow for the weather."""
    seq: _Whole | None = None
    """Counts throws or chunks. A gap is the only sign of one that was lost before the broker stored it."""
    unit: _Unit | dict[str, _Unit] | None = None
    """Such as `kW`, or an object with each channel's. A model that knows its own unit converts to it."""
    site: Annotated[str, Meta(max_length=64)] | _Whole | None = None
    """Switches of one site share their weather."""


class Record(NamedTuple):
    """The part of a message that holds one throw."""

    document: Any
    message: Any  # all of it, for the fields that its throws share
    sensor: Sensor | None  # None on the standard topics

    def find(self, expression: str, may_be_shared: bool = True) -> Any:
        """Raises ValueError."""
        if self.sensor is None:  # the standard fields are plain keys
            return self.document.get(expression) if isinstance(self.document, dict) else None
        own = find(self.document, expression)
        is_shared = own is None and may_be_shared and self.message is not self.document
        return find(self.message, expression) if is_shared else own


def encode_throw(throw: Throw) -> bytes:
    payload = ThrowPayload(
        samples=None if throw.channels else throw.samples.tolist(),
        channels={name: each.tolist() for name, each in throw.channels.items()} if throw.channels else None,
        id=throw.id,
        time=format_time(throw.time) if throw.time else None,
        rate_hz=throw.rate_hz,
        direction=throw.direction,
        temperature_c=throw.temperature_c,
        seq=throw.seq,
        unit=throw.unit(ONLY) or (dict(throw.units) if throw.units else None),
        site=throw.site,
    )
    return msgspec.json.encode(payload)


def decode_command(payload: bytes) -> Command:
    try:
        return msgspec.json.decode(checked_json(payload), type=Command)
    except msgspec.ValidationError as error:
        raise Refusal("invalid", str(error)) from None
    except (msgspec.DecodeError, UnicodeError) as error:
        raise Refusal("not_json", str(error)) from None


def centre_url_in(payload: bytes) -> str | None:
    """None once the centre's address has been withdrawn."""
    try:
        return msgspec.json.decode(payload, type=CentreAddress).url
    except (msgspec.DecodeError, UnicodeError, RecursionError):
        return None


def records_of(payload: bytes, sensor: Sensor | None, most_bytes: int) -> list[Record]:
    message = unwrap(payload, sensor, most_bytes) if sensor else parse_json(payload)
    documents = _throws_in(message, sensor) if sensor else [message]
    if not documents:
        raise Refusal("empty", "the message holds no throws")
    if len(documents) > _MOST_THROWS:
        raise Refusal("too_large", f"the message holds {len(documents)} throws, and at most {_MOST_THROWS} are taken")
    return [Record(document, message, sensor) for document in documents]


def _throws_in(message: Any, sensor: Sensor) -> list[Any]:
    if expression := sensor.fields.throws:
        try:
            found = find(message, expression)
        except ValueError as error:
            raise Refusal("invalid", f"throws: {error}") from None
        if found is None:
            raise Refusal("invalid", f"the message has no field {expression!r}")
        return found if isinstance(found, list) else [found]
    with suppress(ValueError):
        # A list of objects that each have their samples needs no expression.
        if isinstance(message, list) and message and isinstance(find(message[0], sensor.fields.samples), list):
            return message if isinstance(message[0], dict) else [message]
    return [message]
