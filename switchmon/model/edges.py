"""Settle the edges between a throw's phases, once a coarse search has placed them.

Edges are sample numbers, from 0 to the curve's length. Phases that the throw never reaches are empty, at its end.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, Ints, Mask, Padded, windows_of
from switchmon.model.pieces import RunningSums

# Residuals are correlated, so a throw of the usual length counts as at most this many independent samples.
_INDEPENDENT_SAMPLES = 200
# Ripple and noise of this share of the level count as a perfect fit, so that little is gained by following them.
_NOISE = 0.02
# A change shows if two parabolas cost this much less than one over both phases. Noise alone gains something too, so
# a noisy curve needs up to the second figure more.
_CLEAR_CHANGE = 4.0
_NOISE_GAIN = 18.0
# Half of the first figure is enough between two phases whose levels differ by this share of the throw's.
_DIFFERENT_LEVELS = 0.05

# A gradual step is sought with a filter of this width, as a share of the throw, and up to this many widths away.
_FILTER_SHARE = 0.025
_FILTER_REACH = 5
# The filter ignores this share of a steady slope. Ignoring all of it would make the filter too noisy.
_SLOPE_IGNORED = 0.7
# A step is abrupt, and already in its place, if this share of it happens within a third of the filter's width.
_ABRUPT = 0.7

# Where an edge that does not show is put back, the longest phase makes up the difference, down to this share of it.
_LEAST_LEFT = 0.5


class Misfits:
    """What it costs to fit one polynomial to a piece of a curve. Each piece has its own variance, as a regime has."""

    def __init__(self, curves: Padded, usual_lengths: Sequence[float]) -> None:
        self.values, self.sums = curves.values, RunningSums(curves)
        self.usual_lengths = np.array(usual_lengths)[:, None]
        self._weights = np.minimum(_INDEPENDENT_SAMPLES / self.usual_lengths, 1.0) / 2

    def of(self, lengths: Floats, variances: Floats) -> Floats:
        """Both are (..., curves, pieces)."""
        cost: Floats = self._weights * lengths * np.log((1 + variances / _NOISE**2).astype(np.float32))
        return cost


def sharpened(edges: Ints, misfits: Misfits, reaches: Ints) -> Ints:
    """Move each of (curves, edges) to the best sample within reach. None passes the half-way point to a neighbour."""
    before, inner, after = edges[:, :-2].T[..., None], edges[:, 1:-1].T[..., None], edges[:, 2:].T[..., None]
    moves = np.minimum(np.arange(2 * reaches.max() + 1) - reaches, reaches) * (inner < after)
    tried = np.minimum(np.maximum(inner + moves, (before + inner) // 2 + 1), (inner + after) // 2)
    starts, stops = np.array([tried, tried]), np.array([tried, tried])
    starts[0], stops[1] = before, after
    pieces = misfits.sums.fit(starts, stops)
    best = misfits.of(pieces.lengths, pieces.about_cubic).sum(axis=0).argmin(axis=2, keepdims=True)
    return np.concatenate([edges[:, :1], np.take_along_axis(tried, best, axis=2)[..., 0].T, edges[:, -1:]], axis=1)


def which_show(edges: Ints, misfits: Misfits) -> Mask:
    """(curves, edges) whether the curve changes at each."""
    before, inner, after = edges[:, :-2], edges[:, 1:-1], edges[:, 2:]
    pieces = misfits.sums.fit(np.array([before, inner, before]), np.array([inner, after, after]))
    first, second, merged = misfits.of(pieces.lengths, pieces.about_parabola)  # one cubic could pass for a step
    noise = pieces.about_parabola[:2].min(axis=0)
    level_before, level_after, _ = pieces.shapes[0]
    needed = np.where(np.abs(level_after - level_before) > _DIFFERENT_LEVELS, _CLEAR_CHANGE / 2, _CLEAR_CHANGE)
    shows = np.ones(edges.shape, dtype=bool)
    shows[:, 1:-1] = (inner < after) & (merged - first - second > needed + _NOISE_GAIN * noise / (noise + _NOISE**2))
    return shows


def centred(edges: Ints, shown: Mask, misfits: Misfits) -> Ints:
    """Move each edge at a gradual step to its middle. Polynomials fit best if it is at the step's foot or shoulder."""
    before, edge, after = edges[:, 1:-2], edges[:, 2:-1], edges[:, 3:]  # the end of the inrush is no step
    widths = np.maximum((_FILTER_SHARE * misfits.usual_lengths).round().astype(np.intp), 1)
    span = _Span(
        first=np.maximum(np.maximum(edge - _FILTER_REACH * widths, (before + edge) // 2), before + widths),
        last=np.minimum(np.minimum(edge + _FILTER_REACH * widths, (edge + after) // 2), after - widths),
        lowest=before + widths // 2,
        highest=after - widths // 2 - 1,
    )
    is_sought = shown[:, 2:-1] & (span.last - span.first >= 2)
    middles, heights = span.first.copy(), np.zeros(edge.shape)
    for width in set(widths[is_sought.any(axis=1), 0].tolist()):
        own = (is_sought & (widths == width)).nonzero()
        middles[own], heights[own] = _largest_step(misfits.values, own[0], _Span(*(each[own] for each in span)), width)

    near = np.maximum(np.minimum(np.minimum(edge - before, after - edge), widths // 3), 1) * is_sought
    jumps = misfits.sums.rises(edge, near) / np.maximum(near, 1)
    is_gradual = jumps * heights < _ABRUPT * heights**2
    # At either end of the span, it is the slope that changes, or the step belongs to another edge.
    is_moved = is_gradual & (span.first < middles) & (middles < span.last)
    return np.concatenate([edges[:, :2], np.where(is_moved, middles, edge), edges[:, -1:]], axis=1)


class _Span(NamedTuple):
    """Where a step is sought, and the samples that the filter may see. It must not see the neighbouring steps."""

    first: Ints
    last: Ints
    lowest: Ints
    highest: Ints


def _largest_step(curves: Floats, rows: Ints, span: _Span, width: int) -> tuple[Ints, Floats]:
    """The place and the height of the largest step in each span. `rows` says which curve each is of."""
    kernel = _step_filter(width)
    places = span.first[:, None] + np.arange(2 * len(kernel)) - len(kernel) // 2
    places = np.minimum(np.maximum(places, span.lowest[:, None]), span.highest[:, None])
    seen = curves.take(rows[:, None] * curves.shape[1] + places).astype(np.float32)
    steps = np.vecdot(windows_of(seen, len(kernel)), kernel)
    is_within = np.arange(steps.shape[1]) <= (span.last - span.first)[:, None]
    best = (np.abs(steps) * is_within).argmax(axis=1)
    return span.first + best, steps[np.arange(len(rows)), best]


@lru_cache(maxsize=16)
def _step_filter(width: int) -> Floats:
    """Gives the height of a step at its centre: the derivative of a Gaussian, less some of one twice as wide."""
    times = (np.arange(-_FILTER_REACH * width, _FILTER_REACH * width) + 0.5) / width
    narrow, wide = (times * np.exp(-np.square(times / sigma) / 2) for sigma in (1, 2))
    kernel = narrow - _SLOPE_IGNORED * wide * (narrow @ times) / (wide @ times)
    scaled: Floats = (kernel / kernel[times > 0].sum()).astype(np.float32)
    return scaled


def put_back(edges: list[int], found: list[bool], usual_edges: list[float], usual_length: float) -> list[int]:
    """Put each edge that does not show at its usual distance from those that do."""
    if all(found):
        return edges
    usual_lengths = [(end - start) * usual_length for start, end in pairwise(usual_edges)]
    reached = edges.index(edges[-1])
    shown = [index for index in range(reached) if found[index]]
    placed = list(edges)
    for first, last in pairwise([*shown, reached]):
        lengths = usual_lengths[first:last]
        # If the throw ends before its last phase, the phase that it ends in runs on or is cut off.
        if last < reached or reached == len(usual_lengths):
            lengths = _filling(lengths, span=edges[last] - edges[first])
        for index in range(first + 1, last):
            placed[index] = min(edges[first] + round(sum(lengths[: index - first])), edges[last])
    return placed


def _filling(lengths: list[float], span: int) -> list[float]:
    """Lengths for neighbouring phases that must fill this span, where the curve does not show which has changed."""
    longest, surplus = max(lengths), span - sum(lengths)
    if longest + surplus < _LEAST_LEFT * longest:
        return [length * span / sum(lengths) for length in lengths]
    filled = list(lengths)
    filled[lengths.index(longest)] += surplus
    return filled
