"""What the daemon refuses under its limits. `backtest`, `publish` and `check` give notice by the same rules."""

from switchmon.curves.channels import admitted
from switchmon.curves.throw import Throw
from switchmon.daemon.broker.topics import is_level
from switchmon.daemon.config import Limits
from switchmon.daemon.decoding.refusals import Refusal
from switchmon.errors import InputError
from switchmon.model.classifier import Model
from switchmon.monitor.monitor import Monitor
from switchmon.monitor.settings import Served


def check_size(size: int, limits: Limits) -> None:
    if size > limits.payload_bytes:
        raise Refusal("too_large", f"the message exceeds limits.payload_bytes, which is {limits.payload_bytes}")


def check_name(switch: str) -> None:
    if not is_level(switch):
        raise Refusal("bad_switch", f"{switch[:80]!r} is not 1 to 64 printable characters")


def check_room(known_switches: int, limits: Limits) -> None:
    """For one more."""
    if known_switches >= limits.switches:
        raise Refusal("too_many_switches", f"limits.switches is {limits.switches}, and that many are known")


def model_for(switch: str, monitor: Monitor) -> Served:
    served = monitor.model_for(switch)
    if served is None:
        raise Refusal("no_model", f"no entry of `models` matches the switch {switch!r}")
    return served


def for_model(throw: Throw, model: Model) -> Throw:
    """With the channels that the model takes."""
    try:
        return admitted(throw, list(model.views))
    except InputError as error:
        raise Refusal("invalid", str(error)) from None


def check_throw(throw: Throw, model: Model, limits: Limits) -> None:
    grid, own = model.grid, for_model(throw, model)
    longest = max(map(len, own.signals.values()))
    if longest * grid.rate_hz / throw.rate_hz > limits.samples + 0.5:
        raise Refusal(
            "too_large", f"at the model's {grid.rate_hz:g} Hz the throw exceeds limits.samples, {limits.samples}"
        )
    try:
        for name in own.signals if grid.raw else ():
            grid.check(own.channel(name))
    except InputError as error:
        raise Refusal("wrong_length", str(error)) from None
