"""Choose the probes, which fix what the phase features look at."""

import math

import numpy as np

from switchmon.arrays import Floats, Ints, rounded
from switchmon.model.classifier import Model
from switchmon.model.features import Probes, Signals, regime_gates

_PROBED_CURVES = 100
_PROBED_POINTS = 10_000
_QUANTILES = (0.03, 0.2, 0.5, 0.8, 0.97)
# Quantised signals sit exactly on their quantiles. This margin keeps rounding from deciding the side.
_MARGIN = 1e-5
_TEXTURES = 64
_GOLDEN_SHARE = (3 - 5**0.5) / 2  # its multiples spread evenly over 0 to 1, in no order
_LANDMARKS = 48
_MOST_POOLS = 24
_SAME_POOL = 0.95  # the overlap of two gates
# A share needs only a sample of the points, of about this many.
_SHARE_POINTS = 180


def choose_probes(model: Model, shapes: Floats, levels: Floats, lengths: Ints) -> Probes:
    """Takes what `shapes_of` gives for the training curves."""
    rng, make = np.random.default_rng(0), Signals(model.grid)
    some = rng.permutation(len(shapes))[:_PROBED_CURVES]
    signals = make(shapes[some])
    # Thresholds come from where the curves run: on a grid long enough for a jam, most points are padding.
    rows, points = np.nonzero(np.arange(shapes.shape[1]) < np.maximum(lengths[some], 2)[:, None])
    chosen = rng.permutation(len(rows))[:_PROBED_POINTS]
    running = signals[rows[chosen], :, points[chosen]].T.astype(float)

    mixers = _mixers(make.lags, rng)
    shares = np.arange(1, _TEXTURES + 1) * _GOLDEN_SHARE % 1
    mixed = [np.quantile(mixer @ running, share) for mixer, share in zip(mixers, shares, strict=True)]
    landmarks = make.levels(signals[:_LANDMARKS]).astype(float)
    return Probes(
        pools=_distinct_pools(np.array(list(regime_gates([each.mixture for each in model.classes])))),
        stride=max(int(np.median(lengths)) // _SHARE_POINTS - 1, 0) | 1,  # odd, so that it cannot lock on to a ripple
        thresholds=rounded(np.quantile(running, _QUANTILES, axis=1) + _MARGIN),
        mixers=mixers,
        mixer_thresholds=rounded(np.array(mixed) + _MARGIN),
        landmarks=rounded(landmarks),
        reach=float(np.median(np.square(landmarks[:, None] - landmarks).sum(axis=2))) + _MARGIN,
        log_sizes=_log_sizes(levels) if model.grid.lowest_level else [],
    )


def _mixers(lags: int, rng: np.random.Generator) -> Floats:
    """Each texture weighs the samples at three neighbouring lags, before and after, with -1 or 2."""
    ahead, behind = rng.choice([-1.0, -1.0, 2.0], (2, _TEXTURES, lags))
    is_near = np.abs(np.arange(lags) - np.arange(_TEXTURES)[:, None] % (lags - 1)) <= 1
    return np.concatenate([np.zeros((_TEXTURES, 1)), (ahead - behind) * is_near, behind * is_near], axis=1)


def _log_sizes(levels: Floats) -> list[float]:
    """Steps of a factor e, over the whole range."""
    return [float(step) for step in range(math.floor(math.log(levels.min())), math.ceil(math.log(levels.max())) + 1)]


def _distinct_pools(gates: Floats) -> list[int]:
    """Sub-classes often share their timing, so keep the gates that overlap least."""
    roots = np.sqrt(gates)
    overlap = roots @ roots.T
    pools, nearest = [0], overlap[0].copy()
    while len(pools) < _MOST_POOLS and nearest.min() < _SAME_POOL:
        pools.append(int(nearest.argmin()))
        nearest = np.maximum(nearest, overlap[pools[-1]])
    return pools
