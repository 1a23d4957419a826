"""The daemon's monitor for a Python program: throws in, verdicts and alerts out, with no broker and no disk."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from time import time
from typing import Any, NamedTuple, Self

import msgspec

from switchmon.curves.throw import DEFAULT_RATE_HZ, UNNAMED, Throw
from switchmon.daemon.setup import Setup, default_instance
from switchmon.errors import InputError, suggestion
from switchmon.library.classifier import CurveClassifier
from switchmon.library.files import FileName
from switchmon.library.inputs import FACTS, throw_of, throws_of
from switchmon.model.file import load_model
from switchmon.monitor import monitor
from switchmon.monitor.messages import Alert, State, Verdict
from switchmon.monitor.replay import Replay
from switchmon.monitor.settings import MonitorSettings, Served


class Outcome(NamedTuple):
    """The alerts include those that came of the time since the previous throw, such as another sensor's silence."""

    verdict: Verdict
    alerts: list[Alert]


class Monitor:
    """Learns each switch's baseline from the throws that it is given, in the order of their arrival.

    `model` is a model file or a fitted classifier. `settings` are the keys under `monitor` in the configuration.
    """

    def __init__(self, model: FileName | CurveClassifier, **settings: Any) -> None:
        served = Served(load_model(Path(model)) if isinstance(model, str | os.PathLike) else model._fitted())
        self._start(monitor.Monitor([served], _checked(settings), box=default_instance()))

    @classmethod
    def from_config(cls, path: FileName) -> Self:
        """With the models and the settings of a daemon's configuration."""
        made = cls.__new__(cls)
        made._start(Setup.read(Path(path)).monitor())
        return made

    def _start(self, watching: monitor.Monitor) -> None:
        self._watching = watching
        self._replay = Replay(watching, start_wall=time())

    def observe(self, throw: Any, **facts: Any) -> Outcome:
        """Judge one throw, and learn from it. Bare samples take their facts as keywords, such as `switch="W1"`."""
        for name in facts.keys() - set(FACTS):
            raise InputError(f"unknown fact {name!r}; {suggestion(name, FACTS)}")
        stated = throw_of(throw, lambda switch: self._rate_of(str(facts.get("switch", switch))), name="the throw")
        given = replace(stated, **facts)
        [outcome] = self.run([given])
        return outcome

    def run(self, throws: Any) -> list[Outcome]:
        """As `observe` for each of many throws, and faster. If one is refused, none is learnt."""
        given = throws_of(list(throws) if isinstance(throws, Iterator) else throws, self._rate_of)
        named = [replace(throw, switch=throw.switch or UNNAMED) for throw in given]
        for throw in named:
            self._replay.model_for(throw).model.place(throw)
        return list(self._outcomes(named))

    def _rate_of(self, switch: str) -> float:
        """As in the daemon, a throw that states no rate has its model's."""
        served = self._watching.model_for(switch or UNNAMED)
        return served.model.grid.rate_hz if served else DEFAULT_RATE_HZ

    def _outcomes(self, throws: Iterable[Throw]) -> Iterator[Outcome]:
        between: list[Alert] = []
        for result in self._replay.run(throws):
            if isinstance(result, Alert):
                between.append(result)
                continue
            _, observation = result
            yield Outcome(observation.judgement.verdict, [*between, *observation.alerts])
            between = []

    @property
    def states(self) -> dict[str, State]:
        """Each switch's present condition, by its name."""
        return {name: switch.state(self._replay.clock.now.wall) for name, switch in self._replay.switches.items()}


def _checked(settings: dict[str, Any]) -> MonitorSettings:
    known = MonitorSettings.__struct_fields__
    for name in settings.keys() - set(known):
        raise InputError(f"unknown setting {name!r}; {suggestion(name, known)}")
    try:
        return msgspec.convert(settings, MonitorSettings)
    except msgspec.ValidationError as error:
        raise InputError(f"invalid setting: {error}") from None
