from contextlib import suppress
from itertools import pairwise

from hypothesis import given
from hypothesis import strategies as st

from switchmon.daemon.broker.packets import HEADROOM, Framer, Garbled, Packet, Terms, read, reason
from tests.scripted import packet, properties, text


@given(
    st.lists(
        st.tuples(
            st.sampled_from([0x32, 0x3B, 0x40]),
            st.sampled_from([0, 2, 127, 128, 20_000, HEADROOM + 300, HEADROOM + 301, 2_200_000]),
        ),
        max_size=4,
    ),
    st.data(),
)
def test_only_long_packets_are_cut_however_the_bytes_arrive(sizes, data):
    bodies = [(kind, (bytes(range(251)) * (size // 251 + 1))[:size]) for kind, size in sizes]
    stream = b"".join(packet(*each) for each in bodies)
    cuts = sorted(data.draw(st.sets(st.integers(0, len(stream)) | st.integers(0, min(len(stream), 9)), max_size=8)))
    framer, most = Framer(300), HEADROOM + 300
    found = [each for a, b in pairwise([0, *cuts, len(stream)]) for each in framer.feed(stream[a:b])]
    assert found == [(kind, body[:most], len(body) > most) for kind, body in bodies]


@given(st.integers(0, 255), st.binary(max_size=40), st.booleans())
def test_any_bytes_are_read_or_called_garbled(first_byte, body, is_mqtt5):
    with suppress(Garbled):
        answer = read(Packet(first_byte, body, is_clipped=False), is_mqtt5, arrived=0.0)
        assert answer is not None or first_byte >> 4 not in (2, 3, 4, 9)


@given(st.binary(max_size=300), st.binary(max_size=20))
def test_no_properties_hide_a_payload(content, payload):
    body = text("a/b") + b"\x00\x07" + properties(content) + payload
    delivery = read(Packet(0x3B, body, is_clipped=False), is_mqtt5=True, arrived=0.0)
    assert (delivery.topic, delivery.mid, delivery.payload) == ("a/b", 7, payload)
    assert (delivery.qos, delivery.retained, delivery.is_redelivered) == (1, True, True)


def test_the_terms_are_read_past_text_that_paho_refuses():
    stated = b"\x26" + text("\ufeff") + text("\0") + b"\x21\x00\x05\x13\x00\x09\x25\x00\x24\x00\x11\x00\x00\x0e\x10\x7f"
    welcome = read(Packet(0x20, b"\x01\x00" + properties(stated), is_clipped=False), is_mqtt5=True, arrived=0.0)
    assert welcome.terms == Terms(window=5, retains=False, qos=0, keepalive_s=9, session_expiry_s=3600)


def test_every_reason_code_has_words():
    assert all(reason(code) for code in range(256))
    assert [reason(code) for code in (0x87, 0x95, 0xFE)] == ["Not authorized", "Packet too large", "reason code 0xFE"]
