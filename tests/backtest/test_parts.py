"""However a history is divided, a backtest says the same."""

import json

import pyarrow.dataset
import pyarrow.parquet
import pytest

from switchmon import read_curves
from tests.helpers import Sensor, cli, written


def test_the_output_does_not_depend_on_the_jobs(history, config, tmp_path):
    def run(jobs, *options):
        result = cli("backtest", history, "-c", config, "--jobs", jobs, "--report", tmp_path / "r.html", *options)
        notices = [line for line in result.stderr.splitlines() if not line.startswith(("Replaying", "Reading"))]
        return result.stdout, notices, (tmp_path / "r.html").read_text()

    alone = run(1, "--json")
    assert run(2, "--json") == run(5, "--json") == alone
    assert run(1) == run(3)

    messages = [json.loads(line) for line in alone[0].splitlines()]
    times = [each["time"] for each in messages if each["time"] > "2000"]
    assert times == sorted(times)
    [silence] = [each for each in messages if each.get("reason") == "silent"]
    assert (silence["switch"], silence["time"]) == ("W4", "2026-03-07T21:00:00Z")  # two days after its last throw
    notices = "\n".join(alone[1])
    for words in ("3 repeated throws", "'w2' was read as 'W2'", "the daemon would refuse", "641 throws of 6 switches"):
        assert words in notices


def test_a_history_without_times_keeps_its_order(config, tmp_path):
    sensors = [Sensor(f"W{n}", rate_hz=25) for n in (2, 0, 3)]
    data = written(tmp_path / "a.csv", [sensor.throw() for _ in range(5) for sensor in sensors])
    data.write_text("\n".join(line.replace(line.split(",")[1], "") for line in data.read_text().splitlines()))
    one, two = (cli("backtest", data, "-c", config, "--json", "--jobs", jobs).stdout for jobs in (1, 2))
    assert one == two
    assert [json.loads(line)["switch"] for line in one.splitlines()] == ["W2", "W0", "W3"] * 5


@pytest.mark.filterwarnings("ignore:3 curves repeat")
def test_parquet_data_sets_give_the_verdicts_of_the_plain_file(history, config, tmp_path):
    cli("convert", history, "-o", tmp_path / "one.parquet")
    cli("convert", history, "-o", tmp_path / "parts", "--parts", 3)
    table = pyarrow.parquet.read_table(tmp_path / "one.parquet")
    divided = {"format": "parquet", "partitioning": ["switch"], "partitioning_flavor": "hive", "preserve_order": True}
    pyarrow.dataset.write_dataset(table, tmp_path / "hive", **divided)

    homes = [{throw.switch for throw in read_curves(part)} for part in (tmp_path / "parts").iterdir()]
    assert (len(homes) > 1, sum(map(len, homes))) == (True, 6)
    assert {throw.label for throw in read_curves(tmp_path / "hive")} == {None}
    outputs = [
        sorted(cli("backtest", data, "-c", config, "--json").stdout.splitlines())
        for data in (history, tmp_path / "one.parquet", tmp_path / "parts", tmp_path / "hive")
    ]
    assert [each == outputs[0] for each in outputs] == [True] * 4
    assert "exists; a data set" in cli("convert", history, "-o", tmp_path / "parts", "--parts", 2, status=2).stderr
