from dataclasses import replace

import msgspec
import numpy as np

from switchmon.model.assessment import assess
from switchmon.monitor.messages import Command
from switchmon.monitor.monitor import Arrived, Monitor
from switchmon.monitor.settings import MonitorSettings, Served
from switchmon.monitor.state.switch import Switch
from switchmon.monitor.state.timeline import Moment
from switchmon.training.histories import fit_histories
from tests.helpers import Sensor, traits_in


class Watch:
    """One switch under a monitor, with a clock that the test moves."""

    def __init__(self, model, warm=30, settings=None, sensor=None, **names):
        self.settings, self.sensor = settings or MonitorSettings(), sensor or Sensor()
        self.switch, self.now, self.alerts = Switch("W1", 0.0), Moment(1.8e9, 0.0), []
        self.serve(model, **names)
        self.feed(*self.sensor.throws(warm))

    def serve(self, model, **names):
        self.served = Served(model, **names)
        self.monitor = Monitor([self.served], self.settings)

    def observe(self, *throws, assessments=None):
        pairs = zip(throws, assessments or assess(self.served.model, throws), strict=True)
        arrivals = [Arrived(self.switch, self.served, throw, seen) for throw, seen in pairs]
        judged = zip(arrivals, self.monitor.judgements(arrivals), strict=True)
        observations = [self.monitor.observe(arrived, judgement, self.now) for arrived, judgement in judged]
        self.alerts += [alert for each in observations for alert in each.alerts]
        self.missed = sum(each.missed for each in observations)
        return observations

    def feed(self, *throws):
        """All at once, as a backlog comes."""
        return [each.judgement.verdict for each in self.observe(*throws)]

    def feed_as(self, throw, label, healthy_probability, is_like_its_class=True):
        """As if the model took the throw for this defect."""
        leaning = {"label": label, "label_is_healthy": False}
        [seen] = assess(self.served.model, [throw])
        seen = msgspec.structs.replace(seen, **leaning, healthy_probability=healthy_probability)
        vars(seen)["is_trained_defect"] = is_like_its_class
        return self.observe(throw, assessments=[seen])[0].judgement.verdict

    def live(self, *throws):
        """Each at its own time."""
        verdicts = []
        for throw in throws:
            elapsed = max(throw.time.timestamp() - self.now.wall, 0)
            self.now = Moment(throw.time.timestamp(), self.now.steady + elapsed)
            verdicts += self.feed(throw)
        return verdicts

    def run(self, count, *fault, **conditions):
        return self.feed(*self.sensor.throws(count, *fault, **conditions))

    def wait(self, seconds):
        """Let time pass, and look at the switch as the daemon does."""
        self.now = Moment(self.now.wall + seconds, self.now.steady + seconds)
        if self.monitor.is_due(self.switch.summarise(), self.now):
            self.alerts += self.monitor.tick(self.switch, self.now)

    def obey(self, name, **fields):
        self.alerts += self.monitor.obey(self.switch, Command(name, **fields), self.now)

    def label(self, throw, label):
        command = Command("label", curve_id=throw.digest(), label=label)
        self.alerts += self.monitor.obey(self.switch, command, self.now, labelled=throw)

    def events(self):
        return [(alert.event, alert.reason, alert.severity) for alert in self.alerts]

    def drift_alerts(self):
        return [alert for alert in self.alerts if alert.reason == "drift"]

    def state(self):
        return self.switch.state(self.now.wall)

    @property
    def stage(self):
        return self.state().stage


def knowing(model, history):
    """The model, as if this history of a switch had been among its training data."""
    return replace(
        model, histories=fit_histories(history, traits_in(history, model.grids))[""], fingerprint="with a history"
    )


def statuses(verdicts):
    return {verdict.status for verdict in verdicts}


def flagged(verdicts):
    assert len(verdicts)
    return float(np.mean([verdict.status != "healthy" for verdict in verdicts]))
