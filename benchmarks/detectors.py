"""The rivals of two choices: CUSUM as the change detector, and the nearest shapes as the carrier of the comparison."""

import argparse
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace
from numpy.lib.stride_tricks import sliding_window_view

from benchmarks.changes import RANKED, THROWS_A_YEAR, WITHIN, auc, trained
from benchmarks.common import on_all_cores, table
from benchmarks.histories import SOUND, History, actuator_histories, by_switch, replay, rough_history
from switchmon.arrays import Floats
from switchmon.curves.throw import Throw
from switchmon.model.assessment import Assessment, assess
from switchmon.model.classifier import Model
from switchmon.model.directions import disagreement
from switchmon.model.learning import Example, learn_references
from switchmon.model.reference import NEIGHBOURS, Pair, Reference, compare, pack_shapes, shape_alone
from switchmon.model.spread import Spread
from switchmon.training.settings import Settings
from switchmon.training.train import train

NOTICES_A_YEAR = 1.5  # every detector gets the lowest threshold that gives no more on the sound throws
PAST = 200  # throws that a rank is taken among
ONE_NOTICE = 48  # throws


class Series(NamedTuple):
    logs: Floats  # of the unusualness
    onset: int


def series_of(model: Model, history: History) -> list[Series]:
    found = defaultdict(list)
    for throw, observation in replay(model, history.live):
        if (truth := history.truths[throw.id]) != "jam":
            found[throw.switch].append((observation.judgement.verdict.unusualness, truth not in (SOUND, "hump")))
    columns = (np.array(own).T for own in found.values())
    return [Series(np.log(sizes), int(np.argmax([*is_faulty, True]))) for sizes, is_faulty in columns]


def summed(steps: Floats) -> Floats:
    """With a floor at zero."""
    sums = np.cumsum(steps)
    return sums - np.minimum(np.minimum.accumulate(sums), 0)


def ranks(logs: Floats) -> Floats:
    """Each throw's conformal p-value among the earlier ones, the latest dozen aside."""
    pasts = (logs[max(row - PAST, 0) : max(row - 12, min(row, 12))] for row in range(len(logs)))
    return np.array([(np.sum(past >= own) + 1) / (len(past) + 1) for own, past in zip(logs, pasts, strict=True)])


def cusum(allowance: float) -> Callable[[Floats], Floats]:
    return lambda logs: summed(np.minimum(logs - allowance, 0.5))


def rank_test(window: int) -> Callable[[Floats], Floats]:
    """Wilcoxon's rank sum of the latest throws."""
    return lambda logs: -sliding_window_view(np.pad(ranks(logs), (window - 1, 0), constant_values=0.5), window).mean(1)


def martingale(power: float) -> Callable[[Floats], Floats]:
    """A conformal power martingale, which starts afresh whenever it has lost."""
    return lambda logs: summed(np.log(power) + (power - 1) * np.log(ranks(logs)))


DETECTORS = {
    "CUSUM": [cusum(allowance) for allowance in (0.15, 0.25, 0.35)],
    "A rank test": [rank_test(window) for window in (6, 10, 16)],
    "A conformal martingale": [martingale(power) for power in (0.2, 0.35, 0.5)],
}


def threshold_for(statistics: Sequence[Floats]) -> float:
    """Takes those of sound throws. The highest peak of each stretch counts once."""
    peaks = [own[start : start + ONE_NOTICE].max() for own in statistics for start in range(0, len(own), ONE_NOTICE)]
    allowed = int(NOTICES_A_YEAR * sum(map(len, statistics)) / THROWS_A_YEAR)
    return float(sorted(peaks)[-1 - allowed])


def detector_row(name: str, site: list[Series], rig: list[Series]) -> list[object]:
    """In the detector's best form."""

    def figures(detector: Callable[[Floats], Floats]) -> tuple[int, int, float]:
        statistics = [detector(each.logs) for each in site]
        threshold = threshold_for([own[: each.onset] for own, each in zip(statistics, site, strict=True)])
        alarms = [own[each.onset :][:WITHIN] > threshold for own, each in zip(statistics, site, strict=True)]
        delays = [int(each.argmax()) + 1 for each in alarms if each.any()]
        of_rig = sum((detector(each.logs)[each.onset :] > threshold).any() for each in rig)
        return int(of_rig), len(delays), -float(np.median(delays))

    of_rig, noticed, delay = max(map(figures, DETECTORS[name]))
    return [name, f"{of_rig} of {len(rig)}", f"{noticed} of {sum(e.onset < len(e.logs) for e in site)}", f"{-delay:g}"]


def unusualness_by(references: Sequence[Reference], throws: Sequence[Assessment]) -> list[float | None]:
    chosen = [min(references, key=lambda own: float(disagreement(each.traits, own.usual))) for each in throws]
    pairs = [Pair(each.traits, own, own.usual) for each, own in zip(throws, chosen, strict=True)]
    return [match.unusualness for match in compare(pairs)]


def with_subclasses(reference: Reference, throws: Sequence[Assessment]) -> Reference:
    """With each sub-class's mean in the place of the single throws, and the spread that goes with that."""
    offsets = np.array([each.traits for each in throws]) - reference.usual
    numbers = np.array([each.subclass for each in throws])
    means = shape_alone(np.array([offsets[numbers == number].mean(axis=0) for number in set(numbers.tolist())]))
    draft = replace(reference, shapes=np.repeat(pack_shapes(means), NEIGHBOURS, axis=0))
    measures = draft.frame.measures(offsets - draft.nearest(offsets))
    return replace(draft, spread=Spread.guessed(draft.scatter).learnt_from(measures))


def carrier_aucs(training: list[Throw], sound: list[Throw], faulty: list[Throw]) -> list[float]:
    """With a mixture of this one switch: by its likelihood, by its sub-classes, and by the nearest shapes."""
    model = train(training, Settings("fmda-mixrhlp", subclasses={"": "1:4"}, starts=1)).model
    known, judged = assess(model, training), assess(model, sound + faulty)
    references = learn_references([Example(each.traits, None, None) for each in known])
    homes = [min(references, key=lambda own: float(disagreement(each.traits, own.usual))) for each in known]
    members = ([each for each, home in zip(known, homes, strict=True) if home is own] for own in references)
    by_carrier = (
        [-each.log_likelihoods[0] for each in judged],
        unusualness_by(list(map(with_subclasses, references, members)), judged),
        unusualness_by(references, judged),
    )
    return [auc(own[len(sound) :], own[: len(sound)]) for own in by_carrier]


def around_onsets(history: History, trained_on: int) -> Iterator[tuple[list[Throw], list[Throw], list[Throw]]]:
    """For each faulty switch: throws to train on, the sound ones that follow, and the first faulty ones."""
    for own in by_switch(history.training + history.live).values():
        sound = [throw for throw in own if history.truths[throw.id] == SOUND][-trained_on * 3 // 2 :]
        if faulty := [throw for throw in own if history.truths[throw.id] not in (SOUND, "hump", "jam")]:
            yield sound[:trained_on], sound[trained_on:], faulty[:RANKED]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[0, 1])
    sites = [rough_history(seed, days=150, is_site=True) for seed in parser.parse_args().seeds]
    rigs = list(actuator_histories(faults_from="train").values())
    site = [each for own in on_all_cores(lambda history: series_of(*trained(history)), sites) for each in own]
    rig_model = trained(rigs[0])[0]
    rig = [each for history in rigs for each in series_of(rig_model, history)]
    header = ["Detector", "Actuator: noticed", "Site: noticed", "Site: median delay, throws"]
    table(f"At {NOTICES_A_YEAR} notices a year", header, (detector_row(name, site, rig) for name in DETECTORS))

    jobs = (
        [job for history in own for job in around_onsets(history, count)] for own, count in ((rigs, 35), (sites, 100))
    )
    aucs = [np.mean(on_all_cores(lambda job: carrier_aucs(*job), own), axis=0) for own in jobs]
    names = ("The mixture's likelihood", "Its sub-classes as shapes", "The nearest shapes")
    rows = ([name, *(f"{own[index]:.3f}" for own in aucs)] for index, name in enumerate(names))
    table("AUC of the first faulty throws", ["Carrier", "Actuator", "Site"], rows)


if __name__ == "__main__":
    main()
