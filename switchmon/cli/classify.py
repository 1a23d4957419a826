from collections import Counter

from switchmon.cli.options import Data, Json, ModelFile, grouped
from switchmon.cli.output import emit, say, show_table
from switchmon.cli.reading import load, read_options
from switchmon.curves.reading.options import ReadOptions
from switchmon.model.file import load_model
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judge import judge_alone


@grouped(reading=read_options)
def main(model_file: ModelFile, data: Data, reading: ReadOptions, as_json: Json = False) -> None:
    """Give one verdict for each curve, in order, with no history. `backtest` adds baselines and alarms."""
    served = Served(load_model(model_file))
    verdicts = (judgement.verdict for judgement in judge_alone(served, load(data, reading)))
    if as_json:
        for verdict in verdicts:
            emit(verdict)
        return
    rows = [
        (number, v.switch, v.status, v.label, f"{v.probabilities[v.label]:.0%}", v.summary)
        for number, v in enumerate(verdicts, 1)
    ]
    show_table("Verdicts", ("Curve", "Switch", "Status", "Best class", "Probability", "Summary"), rows)
    say("")
    say(", ".join(f"{count:,} {status}" for status, count in Counter(row[2] for row in rows).most_common()))
