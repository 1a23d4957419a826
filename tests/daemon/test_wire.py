from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from switchmon.daemon.broker.wire import _HEADROOM, Clipper


def packet(kind, body):
    length, rest = bytearray(), len(body)
    while True:
        rest, digit = divmod(rest, 128)
        length.append(digit | (0x80 if rest else 0))
        if not rest:
            return bytes([kind]) + length + body


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0x32, 0x3B, 0x40]),
            st.sampled_from([0, 2, 127, 128, 20_000, _HEADROOM + 300, _HEADROOM + 301, 2_200_000]),
        ),
        max_size=4,
    ),
    st.data(),
)
def test_only_long_publishes_are_cut_however_the_bytes_arrive(packets, data):
    bodies = [(kind, (bytes(range(251)) * (size // 251 + 1))[:size]) for kind, size in packets]
    stream = b"".join(packet(*each) for each in bodies)
    cuts = sorted(data.draw(st.sets(st.integers(0, len(stream)) | st.integers(0, min(len(stream), 9)), max_size=8)))
    clipper = Clipper(300)
    passed = b"".join(clipper.feed(stream[a:b]) for a, b in pairwise([0, *cuts, len(stream)]))
    assert passed == b"".join(packet(kind, body if kind == 0x40 else body[: _HEADROOM + 300]) for kind, body in bodies)
