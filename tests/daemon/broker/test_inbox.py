import pytest

from switchmon.daemon.broker.inbox import Inbox
from switchmon.daemon.broker.packets import Delivery


def test_what_waits_in_memory_is_bounded():
    inbox = Inbox()
    for _ in range(100):
        inbox.add([Delivery("a", bytes(100_000))])
    assert len(inbox) == 40
    assert inbox.has_overflowed


@pytest.mark.parametrize(("switches", "size"), [(1, 100), (24, 100), (25, 24), (150, 24)])
def test_a_commit_takes_the_oldest_messages_and_few_switches(switches, size):
    inbox = Inbox()
    inbox.add(deliveries := [Delivery(f"W{number % switches}", b"", mid=number) for number in range(150)])
    assert inbox.next_group() == deliveries[:size]
    assert inbox.next_group(is_disk_tight=True) == deliveries[:8]
