"""Throws, commands, restarts, outages and failing receivers in any order, from the worker to the recipients."""

import tempfile
from pathlib import Path

from hypothesis import settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from switchmon.monitor.alarms.boxes import Boxes
from switchmon.monitor.alarms.worklist import Standing, make_worklist
from switchmon.monitor.messages import Presence
from switchmon.monitor.settings import MonitorSettings
from switchmon.notify.sending.failures import of_http
from tests.daemon.conftest import Desk, only
from tests.helpers import Sensor
from tests.notify.conftest import Inbox, Room

SWITCHES = st.sampled_from(["W1", "W2"])
RECEIVERS = st.sampled_from([0, 1])


class Story(RuleBasedStateMachine):
    def __init__(self, model):
        super().__init__()
        self.scratch, self.model = tempfile.TemporaryDirectory(), model
        self.folder = Path(self.scratch.name)
        self.box = Desk(self.folder, model, monitor=MonitorSettings(clear_after=2))
        self.inboxes = [Inbox("first", "program"), Inbox("second", "program")]
        self.room = Room(self.folder, *self.inboxes)
        self.sensors = {name: Sensor(name, rate_hz=25) for name in ("W1", "W2")}
        self.said, self.heard = [], 0  # all that the box has said, and how much of it has got through
        self.is_link_up, self.doubled = True, [0, 0]

    def pass_on(self, letters=()):
        self.said += letters
        if self.is_link_up:
            self.room.hear(self.said[self.heard :])
            self.heard = len(self.said)

    @rule(switch=SWITCHES, fault=st.sampled_from([None, None, "jam", "no_supply"]))
    def throw(self, switch, fault):
        self.pass_on(self.box.send(self.sensors[switch].throw(fault)))

    @rule(switch=SWITCHES, name=st.sampled_from(["acknowledge", "repaired", "mute", "unmute", "forget", "undo"]))
    def command(self, switch, name):
        self.pass_on(self.box.command(name, switch, **({"duration_s": 60} if name == "mute" else {})))

    @rule()
    def restart_daemon(self):
        self.box.store.close()
        self.box = Desk(self.folder, self.model, monitor=MonitorSettings(clear_after=2))

    @rule(again=st.integers(0, 5))
    def restart_notifier(self, again):
        """The broker delivers the latest messages again, and then the retained states."""
        self.room.restart()
        if self.is_link_up:
            self.room.hear(self.said[max(self.heard - again, 0) : self.heard])
            states = {each["switch"]: each for each in only("state", self.said) if each}
            self.room.hear([("state", each) for each in states.values()], retained=True)

    @rule(is_up=st.booleans())
    def set_link(self, is_up):
        self.is_link_up = is_up
        self.pass_on()

    @rule(receiver=RECEIVERS, status=st.sampled_from([None, 503, 404]))
    def set_receiver(self, receiver, status):
        self.inboxes[receiver].failure = status and of_http(status)

    @rule(receiver=RECEIVERS)
    def kill_between_sending_and_recording(self, receiver):
        inbox = self.inboxes[receiver]
        if (queued := self.room.office.spool.next_for(inbox.recipient.address.key)) and not inbox.failure:
            inbox(queued.message)
            self.doubled[receiver] += 1
        self.room.restart()

    @rule(seconds=st.sampled_from([1, 2000]))
    def wait(self, seconds):
        self.room.wait(seconds)

    @invariant()
    def a_standing_critical_alarm_is_in_view_even_while_the_box_is_offline(self):
        latest = {alert["alarm"]: alert for alert in only("alerts", self.said)}
        critical = {a["switch"] for a in latest.values() if a["event"] != "cleared" and a["severity"] == "critical"}
        presence = Presence("box", "online" if self.is_link_up else "offline", version="")
        box = Boxes().take_presence("", presence, now=None)
        standings = [box.seen_through(Standing.of(each.state(0))) for each in self.box.store.switches()]
        assert critical <= {task.standing.switch for task in make_worklist(standings).tasks if task.when == "now"}

    @invariant()
    def everybody_hears_in_order_and_once(self):
        alerts = [alert["id"] for alert in only("alerts", self.said)]
        assert len(set(alerts)) == len(alerts)
        for inbox, doubled in zip(self.inboxes, self.doubled, strict=True):
            told = [message.alert.id for message in inbox.messages]
            assert list(dict.fromkeys(told)) == alerts[: len(set(told))]
            assert len(told) - len(set(told)) <= doubled

    def teardown(self):
        self.set_link(True)
        for inbox in self.inboxes:
            inbox.failure = None
        self.room.wait()
        told = [{message.alert.id for message in inbox.messages} for inbox in self.inboxes]
        self.box.store.close()
        self.room.office.spool.close()
        self.scratch.cleanup()
        assert told == [{alert["id"] for alert in only("alerts", self.said)}] * 2


def test_any_story(model):
    run_state_machine_as_test(lambda: Story(model), settings=settings(max_examples=40, stateful_step_count=40))
