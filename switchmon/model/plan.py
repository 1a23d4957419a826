"""What the phases of a healthy sub-class are usually like.

A plan holds how long each phase usually lasts, and its level, slope and bend. Where no training throw shows a boundary,
five phases end at about 3%, 28%, 62% and 80% of the throw. A model of release 1.0.0 has no plans, so they are made from
its mean curves when it is loaded.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct
from msgspec.structs import replace

from switchmon.arrays import TINY, Floats, Padded, at
from switchmon.model.pieces import RunningSums

_Positive = Annotated[float, Meta(gt=0)]
# Where nothing was measured, a phase's duration varies by this share, and its shape by these shares of the level.
UNMEASURED_LEEWAY = 0.2
_UNMEASURED_SPREADS = (0.06, 0.03, 0.03)
# The motor runs down over this share of the throw, at its end. That is no phase, so it is levelled out.
_RUN_DOWN = 0.025
# A throw of this many samples is fast enough to show the mains as a ripple from one to the next, which is smoothed out.
_RIPPLED_LENGTH = 400
_LEAST_SHARE = 1e-3  # every phase has some length, so that its logarithm is finite
_HIGHEST_SHARE = 1e4  # of the level, so that no cost overflows single precision


class Regime(Struct, frozen=True, array_like=True):
    """One phase, as a polynomial in its own time, so that it is the same regime however long it lasts."""

    share: _Positive  # of the throw's duration
    leeway: _Positive  # the scatter of the logarithm of its duration
    shape: tuple[float, float, float]  # level, slope and bend, as shares of the throw's level
    spread: tuple[_Positive, _Positive, _Positive]  # the scatter of each


class Plan(Struct, frozen=True, dict=True):
    """A sub-class's regimes, in order. Model files and stored baselines hold it."""

    regimes: Annotated[list[Regime], Meta(min_length=1)]

    @cached_property
    def edges(self) -> list[float]:
        """Where the phases usually change, from 0 to 1."""
        ends = list(accumulate(regime.share for regime in self.regimes))
        return [0.0, *(round(end / ends[-1], 4) for end in ends)]

    @cached_property
    def table(self) -> Floats:
        """(phases, 2, 4) the usual values of each phase and their scatters: level, slope, bend and log share."""
        total = sum(each.share for each in self.regimes)
        rows = [[(*each.shape, math.log(each.share / total)), (*each.spread, each.leeway)] for each in self.regimes]
        return np.array(rows, dtype=np.float32)

    def with_edges(self, edges: Sequence[float]) -> "Plan":
        """For a switch whose phases usually change at these shares of the throw."""
        pairs = zip(self.regimes, pairwise(edges), strict=True)
        return Plan([replace(regime, share=max(end - start, _LEAST_SHARE)) for regime, (start, end) in pairs])


def normalised(curves: Sequence[Floats], usual_lengths: Sequence[float]) -> Padded:
    """As shares of each throw's own level, towards which a jam's overrun does not count."""
    values, counts = Padded.of(curves)
    usual, places = np.array(usual_lengths)[:, None], np.arange(values.shape[1])
    heads = np.minimum(np.maximum(usual.round(), 1), counts).astype(np.intp)
    sizes = np.abs(values) * (places < heads)
    sizes.sort(axis=1)
    left_out = len(places) - heads
    medians = (at(sizes, left_out + (heads - 1) // 2) + at(sizes, left_out + heads // 2)) / 2
    means = sizes.cumsum(axis=1)[:, -1:] / heads  # a plain sum's rounding would depend on the padding
    levels = np.maximum(np.maximum(medians, means / 4), TINY)  # a curve may be at rest for most of its time
    shares = (values / levels).clip(-_HIGHEST_SHARE, _HIGHEST_SHARE)

    if len(places) >= _RIPPLED_LENGTH:
        is_rippled = (counts >= _RIPPLED_LENGTH) & (places[2:] < counts)
        np.copyto(shares[:, 1:-1], (shares[:, :-2] + 2 * shares[:, 1:-1] + shares[:, 2:]) / 4, where=is_rippled)
    lasts = counts - 1 - (_RUN_DOWN * np.minimum(usual, counts)).round().astype(np.intp)
    np.copyto(shares, at(shares, lasts), where=places > lasts)
    return Padded(shares, counts)


def plan_from_mean(mean_curve: Floats, edges: Sequence[float]) -> Plan:
    """For a model of release 1.0.0, which has each sub-class's mean curve and usual edges, but no plan."""
    cuts = np.round(np.array(edges) * len(mean_curve)).astype(np.intp)
    starts = np.minimum(cuts[:-1], len(mean_curve) - 1)
    pieces = RunningSums(normalised([mean_curve], [len(mean_curve)])).fit(starts, np.maximum(cuts[1:], starts + 1))
    regimes = []
    for (start, end), (level, slope, bend) in zip(pairwise(edges), pieces.shapes[:, 0].T.tolist(), strict=True):
        # The inrush varies far more than the other phases do, and stands as much higher.
        size = max(abs(level), 1.0) ** 2
        of_level, of_slope, of_bend = (size * spread for spread in _UNMEASURED_SPREADS)
        regime = Regime(
            share=max(end - start, _LEAST_SHARE),
            leeway=UNMEASURED_LEEWAY,
            shape=(level, slope, bend),
            spread=(of_level, of_slope, of_bend),
        )
        regimes.append(regime)
    return Plan(regimes)
