"""The entries of `sensors` in the configuration, which describe what existing sensors and gateways send."""

from typing import Annotated, Literal

import numpy as np
from msgspec import Meta, Struct

from switchmon.curves.throw import LONGEST_CHANNEL_NAME, MOST_CHANNELS, RATE_RANGE_HZ, is_channel_name
from switchmon.curves.times import DateOrder, parse_zone
from switchmon.curves.units import parse_unit
from switchmon.curves.waveform import MAINS_RANGE_HZ, check_rate
from switchmon.daemon.broker.sparkplug_topics import SparkplugPattern
from switchmon.daemon.broker.topics import PLACEHOLDER, check_pattern

Text = Annotated[str, Meta(min_length=1)]
Count = Annotated[int, Meta(ge=0, le=65_536)]
Packed = Literal["int8", "uint8", "int16", "uint16", "int32", "uint32", "int64", "uint64", "float32", "float64"]
ByChannel = float | dict[str, float]


class Fields(Struct, frozen=True):
    """Where each part of a throw stands in the message: a JMESPath expression, or keys joined by dots. Under Sparkplug,
    each is a metric's name."""

    samples: Text = "samples"
    """A list of numbers or of `[time, value]` pairs, one number, or text. A message that is only that needs no
    field."""
    channels: Text | dict[str, Text] = "channels"
    """An object with such a value for each channel. Or give an expression for each, as in `{a: Ia, b: Ib}`."""
    times: Text | None = None
    """The time of each sample."""
    throws: Text | None = None
    """A list, where one message holds several throws. The other fields are sought in each item, and then in the
    message."""
    switch: Text | None = None
    """The switch's name. The topic then needs no `{switch}`."""
    id: Text = "id"
    """The throw's id. This and the following are as in a [standard throw](messages.md#throw)."""
    time: Text = "time"
    """When the throw began."""
    rate_hz: Text = "rate_hz"
    """The sample rate."""
    direction: Text = "direction"
    """The way that it went."""
    temperature_c: Text = "temperature_c"
    """The temperature."""
    seq: Text = "seq"
    """The sensor's counter."""
    unit: Text = "unit"
    """The unit of the samples."""
    site: Text = "site"
    """The switch's site."""

    def expressions(self) -> list[str]:
        values = [getattr(self, name) for name in self.__struct_fields__]
        nested = self.channels.values() if isinstance(self.channels, dict) else ()
        return [each for each in (*values, *nested) if isinstance(each, str)]


class HeaderField(Struct, frozen=True):
    """Numbers within the header, which `fields` can then name."""

    at: Count
    """The byte at which it starts, counted from 0."""
    type: Packed
    """Its type."""


class Calibration(Struct, frozen=True):
    """What differs for the switches that match a pattern, as in `{W7: {scale: 0.5}}`."""

    scale: ByChannel | None = None
    """Their own scale."""
    offset: ByChannel | None = None
    """Their own offset."""


class Sensor(Struct, frozen=True):
    """Each entry maps messages that a sensor or a gateway already sends. [Gateways](gateways.md) has recipes."""

    topic: Text
    """`{switch}` stands for the switch's name, as a whole level or a part of one, and `+` for any other level. It may
    not overlap another topic of the daemon."""
    sends: Literal["throws", "chunks"] = "throws"
    """Whole throws, or chunks of a continuous signal. A message with one sample is a chunk."""
    format: Literal["json", "msgpack", "text", "sparkplug", Packed] = "json"
    """`text` is numbers with commas, semicolons or blanks between them, and a type of number means packed samples."""
    base64: bool = False
    """Whether the whole message is base64."""
    compression: Literal["gzip", "zlib"] | None = None
    """Within that. gzip is recognised by itself unless the format is packed. It may not unpack to more than
    `limits.payload_bytes`."""
    byte_order: Literal["little", "big"] = "little"
    """Of packed numbers."""
    header_bytes: Count = 0
    """What stands before packed samples."""
    trailer_bytes: Count = 0
    """What stands after them."""
    header: dict[str, HeaderField] = {}
    samples_format: Packed | None = None
    """The samples within a JSON or MessagePack message are packed, as base64 or as bytes."""
    channels: list[Text] = []
    """The names of channels whose samples take turns, or that come as one list each."""
    fields: Fields = Fields()
    scale: ByChannel = 1.0
    """value * scale + offset is in the model's unit. It is a number, or one for each channel."""
    offset: ByChannel = 0.0
    """A number, or one for each channel."""
    switches: dict[str, Calibration] = {}
    unit: Text | dict[str, Text] | None = None
    """That of the scaled values, or one for each channel. A model that knows its own unit converts kW to W, and so
    on."""
    rate_hz: Annotated[float, Meta(ge=RATE_RANGE_HZ[0], le=RATE_RANGE_HZ[1])] | None = None
    """For messages that state none. Failing that, the samples' own times tell, or else the model's rate is assumed."""
    rms: Annotated[float, Meta(ge=0, le=MAINS_RANGE_HZ[1])] | None = None
    """The samples are a raw waveform of this mains frequency. With 0, they are taken as they are."""
    timezone: Text = "UTC"
    """For times with no offset."""
    date_order: DateOrder | None = None
    """For dates such as 12/05/2026."""
    rebirth: bool = True
    """Whether to ask a Sparkplug node for its birth again, when its aliases are unknown."""

    def __post_init__(self) -> None:
        check_pattern(self.topic)
        if self.format == "sparkplug":
            self._check_sparkplug()
        elif PLACEHOLDER not in self.topic and not self.fields.switch:
            raise ValueError(
                f"topic {self.topic!r} needs {PLACEHOLDER}, unless `fields.switch` finds it in the message"
            )
        parse_zone(self.timezone)
        self._check_scales()
        self._check_frame()
        self._check_channels()
        for unit in self.unit.values() if isinstance(self.unit, dict) else filter(None, [self.unit]):
            if parse_unit(unit) is None:
                raise ValueError(f"unit must be the like of W, kW, A, mA, V or N, not {unit!r}")
        if self.rms and self.rms < MAINS_RANGE_HZ[0]:
            raise ValueError(f"rms takes the mains frequency, such as 50 or 60, not {self.rms:g}")
        if self.rms and self.rate_hz:
            check_rate(self.rate_hz, self.rms)

    @property
    def is_packed(self) -> bool:
        return self.format not in ("json", "msgpack", "text", "sparkplug")

    def _check_sparkplug(self) -> None:
        SparkplugPattern.of(self.topic)
        signals = self.fields.channels.values() if isinstance(self.fields.channels, dict) else [self.fields.samples]
        if PLACEHOLDER not in self.topic and not all(PLACEHOLDER in name for name in signals):
            raise ValueError(f"topic {self.topic!r} needs {PLACEHOLDER}, unless the signals' metric names have it")
        if self.base64 or self.compression or self.fields.switch or self.fields.throws:
            raise ValueError("base64, compression, fields.switch and fields.throws do not apply to Sparkplug")

    def _check_scales(self) -> None:
        for scale in (self.scale, *(each.scale for each in self.switches.values())):
            if 0 in (scale.values() if isinstance(scale, dict) else [scale]):
                raise ValueError("scale cannot be 0")

    def _check_frame(self) -> None:
        if (self.header_bytes or self.trailer_bytes or self.header) and not self.is_packed:
            raise ValueError(f"a header or a trailer needs a packed format, and not {self.format}")
        for name, each in self.header.items():
            if each.at + np.dtype(each.type).itemsize > self.header_bytes:
                raise ValueError(f"header: {name!r} ends beyond header_bytes, which is {self.header_bytes}")

    def _check_channels(self) -> None:
        names = [*self.channels, *(self.fields.channels if isinstance(self.fields.channels, dict) else ())]
        if len(names) > MOST_CHANNELS or len(set(names)) < len(names) or not all(map(is_channel_name, names)):
            raise ValueError(
                f"channels: expected up to {MOST_CHANNELS} different names of up to {LONGEST_CHANNEL_NAME} characters"
            )
