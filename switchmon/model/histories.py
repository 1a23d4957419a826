"""What the training history shows of each switch, so that its sound shapes count from its first live throw."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from msgspec import Struct, field, msgpack

from switchmon.model.reference import Reference
from switchmon.model.spread import Spread
from switchmon.model.traits import TRAITS


class PackedReference(Struct, frozen=True, gc=False):
    """A `Reference` as the model file holds it."""

    direction: str | None
    throws: int
    temperature_c: float | None
    usual: bytes  # little-endian float32
    scatter: bytes  # little-endian float16
    shapes: bytes  # int8, row by row
    spread: tuple[bytes, float, int] | None = None  # from version 3 on. Its sizes are little-endian float16

    @classmethod
    def of(cls, reference: Reference) -> "PackedReference":
        spread = reference.spread
        return cls(
            direction=reference.direction,
            throws=reference.throws,
            temperature_c=reference.temperature_c,
            usual=reference.usual.astype("<f4").tobytes(),
            scatter=reference.scatter.astype("<f2").tobytes(),
            shapes=reference.shapes.tobytes(),
            spread=(spread.sizes.astype("<f2").tobytes(), round(spread.typical, 4), spread.throws) if spread else None,
        )

    def unpack(self) -> Reference:
        spread = self.spread and Spread(np.frombuffer(self.spread[0], "<f2").astype(np.float32), *self.spread[1:])
        return Reference(
            direction=self.direction,
            usual=np.frombuffer(self.usual, "<f4"),
            shapes=np.frombuffer(self.shapes, np.int8).reshape(-1, TRAITS),
            scatter=np.frombuffer(self.scatter, "<f2").astype(np.float32),
            throws=self.throws,
            temperature_c=self.temperature_c,
            spread=spread,
        )


class Histories(Struct):
    """Each switch's references are one block of MessagePack, as the daemon holds those of a thousand switches."""

    switches: Mapping[str, bytes] = field(default_factory=dict)

    @classmethod
    def holding(cls, packed: Iterable[tuple[str, list[PackedReference]]]) -> "Histories":
        # The copy sheds the spare room that msgspec leaves behind its output.
        return cls({switch: bytes(memoryview(msgpack.encode(own))) for switch, own in packed})

    @classmethod
    def packing(cls, references: Mapping[str, Sequence[Reference]]) -> "Histories":
        return cls.holding((switch, [PackedReference.of(each) for each in own]) for switch, own in references.items())

    def packed(self, switch: str) -> list[PackedReference]:
        block = self.switches.get(switch)
        return [] if block is None else msgpack.decode(block, type=list[PackedReference])

    def of(self, switch: str) -> list[Reference]:
        """One reference for each direction, or none if training saw too little of this switch."""
        return [each.unpack() for each in self.packed(switch)]
