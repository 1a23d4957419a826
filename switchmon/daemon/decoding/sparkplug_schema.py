"""Sparkplug B's payload as plain values. The schema is built from the field numbers of the Sparkplug 3.0 specification.

Only the fields that switchmon reads are declared; protobuf skips the others.
"""

from datetime import datetime
from functools import cache
from typing import Any

import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.protobuf.message import DecodeError

from switchmon.curves.times import from_epoch
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.daemon.decoding.wrappings import decompressed

_SCALARS = ("uint32", "uint64", "float", "double", "bool", "string")


def _values_from(first: int) -> dict[int, str]:
    """Every kind of value has these six fields in a row, of which one is set."""
    return {first + place: f"{kind} {kind}_value" for place, kind in enumerate(_SCALARS)}


# By message and field number: the type, with [] if it is repeated, and the name.
_SCHEMA = {
    "Payload": {1: "uint64 timestamp", 2: "Metric[] metrics", 3: "uint64 seq", 4: "string uuid", 5: "bytes body"},
    "Metric": {
        1: "string name",
        2: "uint64 alias",
        3: "uint64 timestamp",
        4: "uint32 datatype",
        7: "bool is_null",
        9: "PropertySet properties",
        **_values_from(10),
        16: "bytes bytes_value",
        17: "DataSet dataset_value",
        18: "Template template_value",
    },
    "PropertySet": {1: "string[] keys", 2: "PropertyValue[] values"},
    "PropertyValue": _values_from(3),
    "DataSet": {2: "string[] columns", 3: "uint32[] types", 4: "Row[] rows"},
    "Row": {1: "Cell[] elements"},
    "Cell": _values_from(1),
    "Template": {2: "Metric[] metrics", 5: "bool is_definition"},
}
# The specification's numbers of data types.
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_BOOLEAN, _DATE_TIME = 11, 13
_ARRAYS = dict(enumerate(("<i1", "<i2", "<i4", "<i8", "<u1", "<u2", "<u4", "<u8", "<f4", "<f8"), 22)) | {34: "<i8"}
_COMPRESSED = "SPBV1.0_COMPRESSED"


@cache
def payload_type() -> Any:
    kinds = descriptor_pb2.FieldDescriptorProto
    file = descriptor_pb2.FileDescriptorProto(name="switchmon_sparkplug.proto", syntax="proto2")
    for name, fields in _SCHEMA.items():
        message = file.message_type.add(name=name)
        for number, declared in fields.items():
            kind, field_name = declared.replace("[]", "").split()
            label = kinds.LABEL_REPEATED if "[]" in declared else kinds.LABEL_OPTIONAL
            field = message.field.add(name=field_name, number=number, label=label)
            if kind in _SCHEMA:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))


def parse_payload(content: bytes, most_bytes: int) -> Any:
    try:
        payload = payload_type().FromString(content)
        if payload.uuid == _COMPRESSED:
            payload = payload_type().FromString(decompressed(payload.body, most_bytes))
    except DecodeError as error:
        raise Refusal("invalid", f"not a Sparkplug B payload: {error}") from None
    return payload


def rebirth_request(now_s: float) -> bytes:
    payload = payload_type()(timestamp=round(now_s * 1000))
    payload.metrics.add(name="Node Control/Rebirth", timestamp=payload.timestamp, datatype=_BOOLEAN, bool_value=True)
    return bytes(payload.SerializeToString())


def text_of(field: str | bytes) -> str:
    """protobuf gives bytes for a string that is not UTF-8."""
    return field if isinstance(field, str) else field.decode(errors="replace")


def unit_of(metric: Any) -> str | None:
    properties = dict(zip(metric.properties.keys, metric.properties.values, strict=False))
    return text_of(properties["engUnit"].string_value) if "engUnit" in properties else None


def value_of(metric: Any, datatype: int) -> Any:
    """A number, text, a time, bytes, an array, or a data set as its columns by name. None if there is none."""
    if metric.is_null:
        return None
    if metric.HasField("dataset_value"):
        return _columns(metric.dataset_value)
    if not metric.HasField("bytes_value"):
        return _scalar(metric, datatype)
    if datatype not in _ARRAYS:
        return metric.bytes_value
    if len(metric.bytes_value) % np.dtype(_ARRAYS[datatype]).itemsize:
        raise Refusal("invalid", f"{len(metric.bytes_value)} bytes are no array of the data type {datatype}")
    with np.errstate(all="ignore"):
        return np.frombuffer(metric.bytes_value, _ARRAYS[datatype]).astype(float)


def _columns(data_set: Any) -> dict[str, list[Any]]:
    width = len(data_set.columns)
    if len(data_set.types) != width or any(len(row.elements) != width for row in data_set.rows):
        raise Refusal("invalid", f"a data set has {width} columns, and not as many types, or values in each row")
    return {
        text_of(name): [_scalar(row.elements[place], datatype) for row in data_set.rows]
        for place, (name, datatype) in enumerate(zip(data_set.columns, data_set.types, strict=True))
    }


def _scalar(holder: Any, datatype: int) -> float | str | datetime | None:
    value: Any = next((getattr(holder, f"{kind}_value") for kind in _SCALARS if holder.HasField(f"{kind}_value")), None)
    if isinstance(value, str | bytes):
        return text_of(value)
    if isinstance(value, int) and datatype == _DATE_TIME:
        try:
            return from_epoch(value)
        except ValueError:
            return None
    if isinstance(value, int) and (bits := _SIGNED_BITS.get(datatype)):  # they travel in unsigned fields
        value &= (1 << bits) - 1
        return int(value - (value >> (bits - 1) << bits))
    return int(value) if isinstance(value, bool) else value
