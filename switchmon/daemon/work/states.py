"""Keep the broker's retained states in line with what is known.

A broker that loses power goes back to the states that it last saved, and a salvaged or restored database may know less
than the broker does. So the daemon reads the states back after each connection, and sends those that differ again.
"""

import logging

import msgspec

from switchmon.daemon.broker.packets import Delivery
from switchmon.daemon.work.batch import Batch
from switchmon.monitor.messages import State

log = logging.getLogger(__name__)


def compare(batch: Batch, name: str, delivery: Delivery) -> None:
    if not delivery.retained or name in batch.workshop.vouched:
        return
    try:
        retained = msgspec.json.decode(delivery.payload, type=State)
    except (msgspec.DecodeError, UnicodeError):
        return  # it is not a daemon's, so it is not this one's to replace
    switch = batch.peek(name)
    # Release 1.0.0 named no instance. Such a state is taken for this daemon's only where it has lost rows.
    is_unclaimed = retained.instance is None and (switch is not None or batch.board.corrupt_databases() > 0)
    # One that shows this daemon's alarm is its own too, from before it was renamed.
    own_alarms = {alarm.id for alarm in switch.alarms.active.values()} if switch else set()
    is_renamed = any(alarm.id in own_alarms for alarm in retained.alarms)
    is_own = retained.instance == batch.board.instance or is_unclaimed or is_renamed
    if not is_own or (switch is None and batch.monitor.model_for(name) is None):
        batch.afterwards(batch.workshop.vouched.add, name)
    elif switch is None:
        batch.remove_state(name)
        batch.afterwards(
            log.warning, "%r is unknown here, so its retained %s state is removed", name, retained.condition
        )
    elif _gist(retained) != _gist(switch.state(batch.now.wall)) or retained.instance != batch.board.instance:
        batch.announce(switch, [])
    else:
        batch.afterwards(batch.workshop.vouched.add, name)


def unseen_alarms(batch: Batch) -> list[str]:
    """The switches in alarm for which the broker has shown no state."""
    alarmed = (name for name, summary in batch.board.switches.items() if summary.condition != "ok")
    return [name for name in alarmed if name not in batch.workshop.vouched]


def _gist(state: State) -> tuple[object, ...]:
    alarms = [(alarm.id, alarm.severity, alarm.acknowledged) for alarm in state.alarms]
    return state.condition, state.status, state.muted_until, state.baseline, alarms
