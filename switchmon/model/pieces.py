"""Fit a cubic to many pieces of many curves at once.

Each fit is a projection on the discrete orthogonal (Gram) polynomials of its piece, so nothing is solved, and a
piece's coefficients stay the same when it is stretched in time.
"""

from typing import NamedTuple

import numpy as np

from switchmon.arrays import Floats, Ints, Padded

# A cubic follows a lopsided hump, but can also pass for a gradual step. So only this share of its gain counts.
_CUBIC_SHARE = 0.5
_TINY = 1e-6  # a piece of one, two or three samples lacks the higher terms


class Pieces(NamedTuple):
    lengths: Floats  # (...) in samples
    shapes: Floats  # (3, ...) the level, and the signed root mean square of the slope and of the bend
    about_parabola: Floats  # (...) the variance that those three leave
    about_cubic: Floats  # (...) the same, less the cubic term's share


class RunningSums:
    """All that the fits need to know of some curves: the sums of y, yt, yt^2, yt^3 and y^2 up to each sample."""

    def __init__(self, curves: Padded) -> None:
        values, self.counts = curves
        terms = np.empty((5, len(values), values.shape[1] + 1))
        terms[0, :, 0], terms[0, :, 1:] = 0, values
        times = np.arange(terms.shape[2]) - 1.0
        for power in (1, 2, 3):
            np.multiply(terms[power - 1], times, out=terms[power])
        np.square(terms[0], out=terms[4])
        self._sums = terms.cumsum(axis=2, out=terms).reshape(5, -1)
        self._firsts = np.arange(len(values))[:, None] * terms.shape[2]

    def rises(self, places: Ints, widths: Ints) -> Floats:
        """(curves, places) the sum of so many samples from each place on, less that of as many before it."""
        areas, middles = self._sums[0], self._firsts + places
        rises: Floats = areas.take(middles + widths) - 2 * areas.take(middles) + areas.take(middles - widths)
        return rises

    def fit(self, starts: Ints, stops: Ints) -> Pieces:
        """The pieces curve[start:stop]. Both arrays are (..., curves, pieces). An empty piece fits perfectly."""
        lengths = np.maximum(stops - starts, 1.0)
        means = self._sums.take(self._firsts + stops, axis=1)
        means -= self._sums.take(self._firsts + starts, axis=1)
        means /= lengths
        level, by_time, by_square, by_cube, energy = means

        # Moments about each piece's centre.
        centres = starts + (lengths - 1) / 2
        first = by_time - centres * level
        second = by_square - centres * (by_time + first)
        third = by_cube - centres * (by_square + centres * first + 2 * second)

        # The mean square of each Gram polynomial follows from that of the one before.
        squared = lengths * lengths
        linear = (squared - 1) / 12
        quadratic = linear * (squared - 4) / 15
        cubic = quadratic * (squared - 9) * (9 / 140)
        slope = first / np.sqrt(linear + _TINY)
        bend = (second - linear * level) / np.sqrt(quadratic + _TINY)
        twist = third - (0.15 * squared - 0.35) * first

        about_parabola = np.maximum(energy - level * level - slope * slope - bend * bend, 0)
        about_cubic = np.maximum(about_parabola - _CUBIC_SHARE * twist * twist / (cubic + _TINY), 0)
        return Pieces(lengths, np.array([level, slope, bend]), about_parabola, about_cubic)
