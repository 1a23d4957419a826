"""The error rates of the default method and of the paper's rule. `rivals` measures others on the same splits."""

from benchmarks.common import on_all_cores, table
from benchmarks.problems import Split, labels, problems
from switchmon.training.evaluation import Evaluation, judge, summarise
from switchmon.training.settings import DEFAULT_METHOD, Settings
from switchmon.training.train import train


def evaluate(splits: list[Split], method: str) -> Evaluation:
    models = on_all_cores(lambda split: train(split[0], Settings(method)).model, splits)
    judged = (judge(model, held, labels(held)) for model, (_, held) in zip(models, splits, strict=True))
    return summarise(method, [outcome for outcomes in judged for outcome in outcomes], set())


def row(name: str, splits: list[Split]) -> list[str]:
    ours, pure = evaluate(splits, DEFAULT_METHOD), evaluate(splits, "fmda-mixrhlp")
    return [name, f"{ours.error_rate:.2%}", f"{ours.calibration_error:.3f}", f"{pure.error_rate:.2%}"]


def main() -> None:
    header = ("Data", "switchmon", "Its calibration error", "The paper's rule")
    table("Error rates", header, (row(*problem) for problem in problems()))


if __name__ == "__main__":
    main()
