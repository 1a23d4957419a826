"""Throws of several channels, from training to the page and the export."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.special import logsumexp
from scipy.stats import norm

from switchmon import InputError
from switchmon.curves.reading import read_curves
from switchmon.curves.reading.options import ReadOptions
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.throw import Throw
from switchmon.daemon.storage.history import History
from switchmon.model.file import load_model, save_model
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.drawing import Drawing
from switchmon.monitor.verdict.judge import judge_alone
from switchmon.pages.throws import throw_figures
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.daemon.conftest import Desk, only
from tests.helpers import Sensor, cli, humped, scaled, shared, three_phased, with_channel, written
from tests.monitor.watch import Watch, statuses

QUICK = Settings(subclasses={"": "2"}, starts=1)


def verdicts(model, throws):
    return [each.verdict for each in judge_alone(Served(model), throws)]


def watching(model, warm, hours=1.0):
    watch = Watch(model, 0, sensor=Sensor(hours=hours))
    assert statuses(watch.feed(*map(three_phased, watch.sensor.throws(warm)))) <= {"healthy"}
    return watch


@pytest.mark.parametrize("present", [("power", "a", "b", "c"), ("a", "c")])
def test_the_density_shares_subclasses_and_gates_between_channels(three_phase_model, tmp_path, present):
    save_model(three_phase_model, tmp_path / "model.json")
    model = load_model(tmp_path / "model.json")
    parts = model.place(three_phased(Sensor().throw()))
    lead = model.classes[0].mixture
    terms = lead.log_gates()
    for name in present:
        own, curve = model.views[name].classes[0].mixture, model.grids[name].stack([parts[name].curve])[0]
        assert ((own.gates == lead.gates).all(), (own.weights == lead.weights).all()) == (True, True)
        terms = terms + norm.logpdf(curve, own.regime_means(), np.sqrt(own.variances)[..., None])
    expected = logsumexp(logsumexp(terms, axis=1).sum(axis=1) + np.log(lead.weights))
    found = model.logits({name: [parts[name].curve] for name in present}).log_likelihoods[0, 0]
    assert (list(model.views), found) == (["power", "a", "b", "c"], pytest.approx(expected, rel=1e-4))


def test_one_channel_is_exactly_the_model_of_one_signal():
    throws = [item.throw for item in simulate_fleet(Fleet(switches=4, days=0.5), 0)]
    plain, named = (train(each, QUICK).model for each in (throws, [t.with_signals({"p": t.samples}) for t in throws]))
    assert plain.classes[0].fit.log_likelihood == named.classes[0].fit.log_likelihood
    assert (plain.classes[0].mixture.coefficients == named.classes[0].mixture.coefficients).all()
    assert [verdicts(model, throws[:1])[0].channel for model in (plain, named)] == [None, "p"]


def test_a_class_that_shows_in_one_channel_is_learnt():
    sensor, rng = Sensor(), np.random.default_rng(0)
    throws = [replace(three_phased(throw), label="healthy") for throw in sensor.throws(80)]
    for row in range(0, 80, 5):
        throws[row] = replace(with_channel(throws[row], "b", lambda t: humped(t, rng.uniform(0.2, 0.3))), label="brush")
    found = verdicts(train(throws[:50], QUICK).model, throws[50:])
    assert [each.label for each in found] == [throw.label for throw in throws[50:]]
    assert {each.channel for each in found if each.label == "brush"} == {"b"}


@pytest.mark.parametrize("warm", [0, 30])
def test_the_channel_that_deviates_is_named(three_phase_model, warm):
    watch = watching(three_phase_model, warm)
    [verdict] = watch.feed(with_channel(three_phased(watch.sensor.throw()), "c", lambda t: humped(t, 0.6)))
    assert (verdict.status, verdict.channel, verdict.cause) == ("anomaly", "c", "friction")
    assert verdict.summary.startswith("channel c: travel")
    [jam] = watch.feed(three_phased(watch.sensor.throw("jam")))
    assert (jam.status, jam.label, jam.cause) == ("defect", "jam", "obstruction")


@pytest.mark.parametrize("warm", [0, 30])
@pytest.mark.parametrize("lost", "abc")
@pytest.mark.parametrize("from_share", [0.0, 0.4])
def test_a_lost_phase(three_phase_model, warm, lost, from_share):
    watch, rng = watching(three_phase_model, warm), np.random.default_rng(0)
    throw = watch.sensor.throw()
    sound, faulty, start = three_phased(throw), three_phased(throw, lost), round(from_share * len(throw.samples))
    signals = {
        name: np.concatenate([each[:start], faulty.channels[name][start:]]) for name, each in sound.channels.items()
    }
    signals[lost] += np.abs(rng.normal(0, 0.03, len(throw.samples)))
    [verdict] = watch.feed(sound.with_signals(signals))
    assert (verdict.cause, verdict.channel, verdict.sensor_trouble) == ("lost_phase", lost, [])
    assert [(alert.severity, alert.cause) for alert in watch.alerts] == [("critical", "lost_phase")]


@pytest.mark.parametrize("warm", [0, 30])
@pytest.mark.parametrize("name", ["b", "power"])
@pytest.mark.parametrize(
    ("change", "trouble"),
    [(lambda t: None, "channel"), (lambda t: scaled(t, level=0), "channel"), (lambda t: scaled(t, level=-1), "sign")],
    ids=["missing", "dead", "reversed"],
)
def test_one_channels_trouble_is_the_sensors_and_the_others_are_judged(three_phase_model, warm, name, change, trouble):
    watch = watching(three_phase_model, warm)
    found = watch.feed(
        *(with_channel(three_phased(watch.sensor.throw(fault)), name, change) for fault in (None, "jam"))
    )
    assert [(each.status, each.sensor_trouble) for each in found] == [("healthy", [trouble]), ("defect", [trouble])]
    assert [(alert.severity, alert.cause) for alert in watch.alerts] == [
        ("warning", "sensor"),
        ("critical", "obstruction"),
    ]
    assert f"channel {name}" in watch.alerts[0].summary


def test_all_channels_dead_is_no_supply(three_phase_model):
    [verdict] = verdicts(three_phase_model, [three_phased(Sensor().throw()).mapped(np.zeros_like)])
    assert (verdict.cause, verdict.sensor_trouble) == ("no_supply", [])


def test_drift_in_one_channel_is_named_and_a_reset_takes_all_channels(three_phase_model):
    watch = watching(three_phase_model, 48, hours=6)
    for level in np.linspace(1, 1.15, 200):
        watch.feed(with_channel(three_phased(watch.sensor.throw()), "a", lambda t, level=level: scaled(t, level)))
    assert (watch.state().drift_channel, watch.state().summary[:10], len(watch.alerts)) == ("a", "channel a:", 1)
    watch.obey("reset_baseline")
    assert (watch.state().drift, watch.state().condition) == ([], "ok")


def test_a_throw_with_other_channels_is_refused_with_its_row(three_phase_model, model, tmp_path):
    throw = Sensor().throw()
    [other] = read_curves(
        [written(tmp_path / "a.csv", [throw.with_signals(dict.fromkeys("xy", throw.samples))])]
    ).throws
    for each, words in ((three_phase_model, "takes power, a, b, c"), (model, "--column")):
        with pytest.raises(InputError, match=f"a.csv, row 2: the throw has the channels x, y.*{words}"):
            verdicts(each, [other])


def test_units_are_converted_or_named_as_wrong(three_phase_model):
    throw = three_phased(Sensor().throw())
    in_kilowatts = replace(with_channel(throw, "power", lambda t: scaled(t, 0.001)), units={"power": "kW"})
    plain, converted, wrong = verdicts(three_phase_model, [throw, in_kilowatts, replace(throw, units={"power": "A"})])
    assert (converted.score, converted.unit, converted.sensor_trouble) == (plain.score, "W", [])
    assert (wrong.sensor_trouble, "is in A, a wrong unit for a model in W" in wrong.summary) == (["unit"], True)


def test_the_daemon_streams_stores_draws_and_exports_channels(three_phase_model, tmp_path):
    desk, sensor = Desk(tmp_path, three_phase_model), Sensor()
    whole = three_phased(sensor.throw())
    letters = desk.send(whole, whole)
    throws = [three_phased(sensor.throw(), lost) for lost in (None, "a", None)]
    gap = np.zeros(300)
    signals = {
        name: np.concatenate([gap, *(np.append(t.channels[name], gap) for t in throws)]) for name in whole.channels
    }
    signal = Throw.of_signals(signals, switch="W2")
    for seq, start in enumerate(range(0, len(signal.samples), 100)):
        chunk = replace(signal.mapped(lambda each, start=start: each[start : start + 100]), seq=seq)
        letters += desk.send(with_channel(chunk, "b", lambda t: None) if seq == 23 else chunk, inlet="samples")
        desk.worker.resume()  # as a restart would
    found = [(each["cause"], each["sensor_trouble"]) for each in only("verdicts", letters)]
    assert found == [(None, []), (None, []), ("lost_phase", []), (None, ["channel"])]

    stored = next(History(desk.store.database).throws())
    figures = throw_figures(Drawing.of(stored.throw, stored.verdict, stored.picture, baselines={}))
    assert {each.title for each in figures} == {f"Channel {title}." for title in ("power in W", "a in A", "b", "c")}
    desk.store.close()
    (tmp_path / "c.yaml").write_text(json.dumps({"models": [{"path": "unused"}], "state_dir": "."}))
    cli("export", "-c", tmp_path / "c.yaml", "-o", tmp_path / "out.csv")
    exported = read_curves([tmp_path / "out.csv"]).throws
    assert (exported[0].digest(), exported[0].units) == (whole.digest(), whole.units)
    assert [sorted(throw.channels) for throw in exported[2:]] == [["a", "b", "c", "power"], ["a", "c", "power"]]


def test_real_throws_of_four_channels_trained_on_half():
    channels = {"a": "1", "b": "2", "c": "3", "power": "4"}
    options = ReadOptions(rate=25, channels=channels, drop_duplicates=True)
    throws = read_curves([shared("turnouts/logger_export.xlsx")], options).throws
    model, held = train(throws[::2], Settings()).model, throws[1::2]
    assert np.mean([each.status == "healthy" for each in verdicts(model, held)]) >= 0.9
    for lost in "abc":
        factors = {"a": 1.7, "b": 1.7, "c": 1.7, "power": 1.0, lost: 0.0}
        faulty = [t.with_signals({name: each * factors[name] for name, each in t.channels.items()}) for t in held]
        assert np.mean([(each.cause, each.channel) == ("lost_phase", lost) for each in verdicts(model, faulty)]) >= 0.95
