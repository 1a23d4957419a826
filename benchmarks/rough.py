"""The monitor on histories of ../shared/tools/rough_fleet.py, whose sound throws vary as real ones do."""

import argparse
from collections import Counter, defaultdict
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.common import on_all_cores, table
from benchmarks.histories import History, replay, rough_history
from switchmon.model.classifier import Model
from switchmon.training.settings import Settings
from switchmon.training.train import train

LASTING_FROM = 300  # live throws of each switch before its lasting hump begins


@dataclass(frozen=True)
class Figures:
    sound: int
    flagged: float
    worst_switch: float
    false_alarms: float  # in 1,000 sound throws: every alarm that a sound throw raises, drift included
    jams: float
    humps: float


def measure(model: Model, history: History) -> Figures:
    flags: dict[str, list[bool]] = defaultdict(list)
    sound_flags: dict[str, list[bool]] = defaultdict(list)
    false_alarms = 0
    for throw, observation in replay(model, history.live):
        truth, is_flagged = history.truths[throw.id], observation.judgement.verdict.status != "healthy"
        flags[truth].append(is_flagged)
        raised = [alert.reason for alert in observation.alerts if alert.event == "raised"]
        if truth == "sound":
            sound_flags[throw.switch].append(is_flagged)
        false_alarms += len(raised) if truth == "sound" else raised.count("drift")
    return Figures(
        sound=len(flags["sound"]),
        flagged=float(np.mean(flags["sound"])),
        worst_switch=max(float(np.mean(own)) for own in sound_flags.values()),
        false_alarms=1000 * false_alarms / len(flags["sound"]),
        jams=float(np.mean(flags["jam"])),
        humps=float(np.mean(flags["hump"])),
    )


def lasting_humps(model: Model, history: History, seed: int) -> list[float]:
    """Give each switch a +30% hump in a place of its own, for good. Returns the share flagged on each."""
    rng = np.random.default_rng(seed)
    starts: dict[str, float] = defaultdict(lambda: rng.uniform(0.12, 0.55))
    throws, counts, humped = [], Counter[str](), set()
    for throw in (each for each in history.live if history.truths[each.id] == "sound"):
        counts[throw.switch] += 1
        if counts[throw.switch] > LASTING_FROM:
            samples = np.trim_zeros(throw.samples).copy()
            start, width = int(starts[throw.switch] * len(samples)), len(samples) // 4
            samples[start : start + width] *= 1 + 0.3 * np.hanning(width)
            throw = replace(throw, samples=samples)
            humped.add(throw.id)
        throws.append(throw)
    flags: dict[str, list[bool]] = defaultdict(list)
    for throw, observation in replay(model, throws):
        if throw.id in humped:
            flags[throw.switch].append(observation.judgement.verdict.status != "healthy")
    return [float(np.mean(own)) for own in flags.values()]


def rows_for(seed: int) -> tuple[list[object], list[object]]:
    """With the switches known to the model, and with the same model but switches that it has no history of."""
    history = rough_history(seed)
    model = train(history.training, Settings()).model
    strangers = replace(history, live=[replace(throw, switch=f"new {throw.switch}") for throw in history.live])
    lasting = lasting_humps(model, history, seed)

    def row(figures: Figures) -> list[object]:
        shares = (f"{figures.flagged:.3%} of {figures.sound:,}", f"{figures.worst_switch:.2%}")
        return [seed, *shares, f"{figures.false_alarms:.2f}", f"{figures.jams:.0%}", f"{figures.humps:.1%}"]

    known = [*row(measure(model, history)), f"{np.mean(lasting):.1%} (worst switch {min(lasting):.1%})"]
    return known, row(measure(model, strangers))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103, 104])
    seeds = parser.parse_args().seeds
    known, strangers = zip(*on_all_cores(rows_for, seeds), strict=True)
    header = ["Seed", "Sound throws flagged", "Worst switch", "False alarms in 1,000", "Jams caught", "Humps caught"]
    table("Trained on each switch's first 100 throws", [*header, "A lasting hump flagged"], known)
    table("Switches that the model has no history of", header, strangers)


if __name__ == "__main__":
    main()
