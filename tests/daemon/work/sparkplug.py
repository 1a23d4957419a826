"""Sparkplug B payloads, encoded by protobuf's wire rules and with none of the product's schema."""

import struct

import numpy as np

INT8, INT16, UINT64, FLOAT, DOUBLE, STRING, DATE_TIME, DATA_SET, TEMPLATE, INT16_ARRAY, FLOAT_ARRAY = (
    1, 2, 8, 9, 10, 12, 13, 16, 19, 23, 30,
)  # fmt: skip
START_MS = 1_777_930_800_000
_OF_METRIC = {"alias": 2, "timestamp": 3, "datatype": 4, "is_null": 7, "properties": 9, "int_value": 10}
_OF_METRIC |= {
    "long_value": 11,
    "double_value": 13,
    "string_value": 15,
    "bytes_value": 16,
    "data_set": 17,
    "template": 18,
}


def varint(number):
    return bytes([number & 0x7F | 0x80]) + varint(number >> 7) if number > 0x7F else bytes([number])


def field(number, value):
    if isinstance(value, int):
        return varint(number << 3) + varint(value)
    if isinstance(value, float):
        return varint(number << 3 | 1) + struct.pack("<d", value)
    content = value.encode() if isinstance(value, str) else value
    return varint(number << 3 | 2) + varint(len(content)) + content


def metric(name=None, **fields):
    return (field(1, name) if name else b"") + b"".join(field(_OF_METRIC[key], each) for key, each in fields.items())


def payload(*metrics, seq=None, timestamp=START_MS):
    return field(1, timestamp) + b"".join(field(2, each) for each in metrics) + (b"" if seq is None else field(3, seq))


def array(samples, dtype="<f4"):
    return np.asarray(samples).astype(dtype).tobytes()


def unit(symbol):
    return field(1, "engUnit") + field(2, field(1, STRING) + field(8, symbol))


def data_set(**columns):
    """Each column is its type and its values."""
    kinds, values = zip(*columns.values(), strict=True)
    cells = [[field(4 if isinstance(each, float) else 2, each) for each in row] for row in zip(*values, strict=True)]
    rows = b"".join(field(4, b"".join(field(1, cell) for cell in row)) for row in cells)
    return field(1, len(columns)) + b"".join(field(2, n) for n in columns) + b"".join(field(3, k) for k in kinds) + rows
