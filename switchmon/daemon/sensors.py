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
    """Where each part of a throw stands in the message: a JMESPath expression, or keys joined by dots."""

    samples: Text = "samples"
    channels: Text | dict[str, Text] = "channels"
    times: Text | None = None  # of each sample
    throws: Text | None = None  # a list, where one message holds several
    switch: Text | None = None
    id: Text = "id"
    time: Text = "time"
    rate_hz: Text = "rate_hz"
    direction: Text = "direction"
    temperature_c: Text = "temperature_c"
    seq: Text = "seq"
    unit: Text = "unit"
    site: Text = "site"

    def expressions(self) -> list[str]:
        values = [getattr(self, name) for name in self.__struct_fields__]
        nested = self.channels.values() if isinstance(self.channels, dict) else ()
        return [each for each in (*values, *nested) if isinstance(each, str)]


class HeaderField(Struct, frozen=True):
    at: Count
    type: Packed


class Calibration(Struct, frozen=True):
    """What differs for some switches."""

    scale: ByChannel | None = None
    offset: ByChannel | None = None


class Sensor(Struct, frozen=True):
    topic: Text
    sends: Literal["throws", "chunks"] = "throws"
    format: Literal["json", "msgpack", "text", "sparkplug", Packed] = "json"
    base64: bool = False
    compression: Literal["gzip", "zlib"] | None = None
    byte_order: Literal["little", "big"] = "little"
    header_bytes: Count = 0
    trailer_bytes: Count = 0
    header: dict[str, HeaderField] = {}
    samples_format: Packed | None = None
    channels: list[Text] = []
    fields: Fields = Fields()
    scale: ByChannel = 1.0
    offset: ByChannel = 0.0
    switches: dict[str, Calibration] = {}
    unit: Text | dict[str, Text] | None = None
    rate_hz: Annotated[float, Meta(ge=RATE_RANGE_HZ[0], le=RATE_RANGE_HZ[1])] | None = None
    rms: Annotated[float, Meta(ge=0, le=MAINS_RANGE_HZ[1])] | None = None
    timezone: Text = "UTC"
    date_order: DateOrder | None = None
    rebirth: bool = True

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
