import msgspec
import pytest

from switchmon import CurveClassifier, InputError, Monitor, read_curves
from tests.helpers import Sensor, cli_json, written


def test_it_says_what_backtest_says(tmp_path, model_path):
    sensor, config = Sensor(), tmp_path / "c.yaml"
    data = written(tmp_path / "curves.csv", [*sensor.throws(20), sensor.throw("jam"), *sensor.throws(6)])
    config.write_text(f"models: [{{path: {model_path}}}]\nmonitor: {{clear_after: 3}}")
    expected = [each | {"instance": None} for each in cli_json("backtest", data, "-c", config)]
    assert [each["event"] for each in expected if each["type"] == "alert"] == ["raised", "cleared"]

    one_by_one = Monitor(model_path, clear_after=3)
    for outcomes in (Monitor.from_config(config).run(read_curves(data)), map(one_by_one.observe, read_curves([data]))):
        said = [msgspec.to_builtins(each) for verdict, alerts in outcomes for each in (verdict, *alerts)]
        assert [(each["id"], each["summary"]) for each in said] == [(each["id"], each["summary"]) for each in expected]
    assert one_by_one.states["W1"].baseline == "ready"


def test_bare_samples_take_their_facts_as_keywords(model_path):
    jam = Sensor(rate_hz=25).throw("jam").samples.tolist()
    verdict, [alert] = Monitor(model_path).observe(jam, rate_hz=25, switch="W9", time="2026-03-01 06:00")
    assert (verdict.status, verdict.time) == ("defect", "2026-03-01T06:00:00Z")
    assert (alert.switch, alert.cause) == ("W9", "obstruction")


def test_a_refused_throw_leaves_the_monitor_as_it_was(model_path):
    monitor = Monitor(model_path)
    with pytest.raises(InputError, match="the model takes one signal"):
        monitor.run([*Sensor().throws(200), {"channels": {"a": [1, 2], "b": [1, 2]}}])
    assert monitor.states == {}


@pytest.mark.parametrize(
    ("action", "cause"),
    [
        (lambda path: Monitor(path, tolerence=2), "did you mean 'tolerance'"),
        (lambda path: Monitor(path, tolerance=-1), "tolerance"),
        (lambda path: Monitor(path).observe([1, 2], swich="W1"), "did you mean 'switch'"),
        (lambda path: read_curves(path, colum="a"), "did you mean 'column'"),
        (lambda path: read_curves(path, layout="lon"), "did you mean 'long'"),
        (lambda path: read_curves("absent.csv"), "absent.csv"),
    ],
)
def test_misuse_is_explained(model_path, action, cause):
    with pytest.raises(InputError, match=cause):
        action(model_path)


def test_files_are_read_with_the_commands_options_and_notes(tmp_path):
    (path := tmp_path / "log.csv").write_text("kind,samples_a,samples_b\n1,1 2 3,4 5 6\n2,7 8 9,1 1 2\n")
    with pytest.warns(UserWarning, match="100 Hz|--where|not used") as notes:
        [throw] = read_curves(str(path), where={"kind": 2}, channels=["left=a", "b"], scale=2)
    assert any("100 Hz" in str(note.message) for note in notes)
    assert {name: each.tolist() for name, each in throw.channels.items()} == {"left": [14, 16, 18], "b": [2, 2, 4]}


def test_a_throw_that_states_no_rate_has_its_models():
    sensor = Sensor(rate_hz=25)
    monitor = Monitor(CurveClassifier(starts=1).fit(sensor.throws(30), ["healthy"] * 30))
    throw = sensor.throw()
    stated, bare = monitor.observe(throw), monitor.observe(throw.samples.tolist(), switch="W2")
    assert (bare.verdict.status, bare.verdict.duration_s) == ("healthy", stated.verdict.duration_s)


def test_a_column_can_be_given_by_its_number(tmp_path):
    (path := tmp_path / "log.csv").write_text("".join(f"{n % 7};{10 * (n % 5)}\n" for n in range(30)))
    [throw] = read_curves(path, layout="columns", column=2, rate=25)
    assert throw.samples[:3].tolist() == [0, 10, 20]
