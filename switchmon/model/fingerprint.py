"""A model's fingerprint. Stored files and published verdicts hold it: never change how it is made."""

import hashlib
import json
from typing import Any

import msgspec
import numpy as np

_MARKED_NUMBER = np.dtype([("mark", "S1"), ("value", "<f8")])


def fingerprint_of(content: Any) -> str:
    """A hash of the values, whatever the layout, the order of keys or the spelling of numbers."""

    digest = hashlib.sha256()

    def feed(value: Any) -> None:
        if isinstance(value, msgspec.Raw):
            feed(msgspec.json.decode(value))
        elif isinstance(value, dict):
            digest.update(b"{%d" % len(value))
            for key in sorted(value):
                feed(key)
                feed(value[key])
        elif isinstance(value, list):
            digest.update(b"[%d" % len(value))
            if set(map(type, value)) <= {int, float}:
                digest.update(_packed(value))
            else:
                for item in value:
                    feed(item)
        elif type(value) in (int, float):
            digest.update(_packed([value]))
        else:
            digest.update(json.dumps(value).encode())

    feed(content)
    return digest.hexdigest()[:16]


def _packed(numbers: list[float]) -> bytes:
    marked = np.empty(len(numbers), _MARKED_NUMBER)
    marked["mark"] = b"#"
    marked["value"] = np.array(numbers, dtype=float) + 0.0  # adding zero turns -0.0 into 0.0
    return marked.tobytes()
