"""Learn what a class's throws look like."""

from collections.abc import Sequence

import numpy as np
from scipy.spatial.distance import cdist

from switchmon.arrays import Floats, Mask, rounded, spaced
from switchmon.model.envelope import Envelope, cover_of, excess, stretch_excess, stretch_levels
from switchmon.model.traits import ROUGHNESS, SHAPE, SPIKES, by_trait

_MOST_THROWS = 1500

# A tolerance is this many times the gap that 95% of training throws keep within; local traits have heavier tails.
_MARGIN = by_trait(duration=2.5, level=2.0, shape=3.5, spikes=3.0, roughness=3.0)
# However alike the training throws are, smaller differences than these are no fault...
LEAST_TOLERANCES = by_trait(duration=0.08, level=0.12, shape=0.04, spikes=0.35, roughness=0.3)
# ...and however much healthy point machines differ, larger ones are.
_MOST = by_trait(duration=0.13, level=0.35, shape=np.inf, spikes=np.inf, roughness=np.inf)
# The same for stretches. Their scatter takes this many throws to measure.
_STRETCH_MARGIN = 2.0
_LEAST_STRETCH = 0.12
_LEAST_THROWS_FOR_STRETCHES = 10
# The largest of n real gaps grows as about this power of n.
_ROOM_POWER = 0.33


def fit_envelope(traits: Floats, switches: Sequence[str], healthy: bool, aligned: bool) -> Envelope:
    """Tolerances come from how far each throw lies from those of other switches, as a new machine's would."""
    rows = spaced(len(traits), _MOST_THROWS)
    traits, owners = traits[rows], np.unique(np.array(switches)[rows], return_inverse=True)[1]
    if owners.max() < 4:
        owners = np.arange(len(traits))
    chosen = _spread_out(traits, 64 if healthy else 24)
    tolerances: Floats = LEAST_TOLERANCES
    if len(traits) > 1:
        outside = gaps_to(traits, traits[chosen])
        related = np.where(owners[:, None] == owners[chosen], np.inf, 0.0)
        for _ in range(2):  # the nearest exemplar depends on the tolerances, and they on it
            nearest = (((outside / tolerances) ** 2).sum(axis=2) + related).argmin(axis=1)
            gaps = outside[np.arange(len(traits)), nearest]
            tolerances = np.maximum(LEAST_TOLERANCES, _MARGIN * np.quantile(gaps, 0.95, axis=0, method="lower"))
        # A hump can come anywhere in a throw, and a hundred throws show only a few, so windows pool their evidence.
        tolerances[SHAPE] *= max(1.0, 4 * np.quantile((gaps / tolerances)[:, SHAPE].max(axis=1), 0.8))
        scores = ((outside / tolerances).max(axis=2) + related).min(axis=1)
        tolerances = tolerances * np.clip(np.quantile(scores, 0.98, method="lower"), 1.0, 3.0)
    if not healthy:  # a fault varies more than its few examples show
        tolerances = tolerances * (2 + 10 / len(traits))
        for part in (SHAPE, SPIKES, ROUGHNESS):  # and may strike anywhere in the throw
            tolerances[part] = np.maximum(tolerances[part], np.quantile(tolerances[part], 0.8))
    elif aligned:
        tolerances = np.minimum(tolerances, _MOST)
    by_stretch = None
    if healthy and aligned and len(traits) >= _LEAST_THROWS_FOR_STRETCHES:
        is_eligible = (outside / tolerances).max(axis=2) + related <= 1
        by_stretch = rounded(_stretch_tolerances(traits, chosen, is_eligible))
    return Envelope(rounded(traits[chosen]), rounded(tolerances), by_stretch)


def _stretch_tolerances(traits: Floats, chosen: list[int], is_eligible: Mask) -> Floats:
    """`is_eligible` (throws, exemplars) says which pairs are of different switches, and pass the other tests."""
    levels = stretch_levels(traits)
    covered = is_eligible.any(axis=1)
    gaps = np.abs(stretch_excess(levels[covered, None], levels[chosen]))
    barred = np.where(is_eligible[covered], 0.0, np.inf)
    tolerances = np.full(levels.shape[1], _LEAST_STRETCH)
    if not covered.any():
        return tolerances
    nearest = (gaps.max(axis=2) + barred).argmin(axis=1)
    usual_gaps = np.quantile(gaps[np.arange(len(gaps)), nearest], 0.95, axis=0, method="lower")
    widened: Floats = np.maximum(tolerances, _STRETCH_MARGIN * usual_gaps)
    return widened


def for_one_of(channels: int, envelope: Envelope) -> Envelope:
    """A sound throw must pass on every channel, so each of them gets more room in its shape and its texture."""
    room = channels**_ROOM_POWER
    tolerances = rounded(envelope.tolerances * by_trait(duration=1, level=1, shape=room, spikes=room, roughness=room))
    by_stretch = None if envelope.stretch_tolerances is None else rounded(envelope.stretch_tolerances * room)
    return Envelope(envelope.exemplars, tolerances, by_stretch)


def gaps_to(traits: Floats, exemplars: Floats) -> Floats:
    """(n, E, TRAITS) how far outside each exemplar's cover each throw lies."""
    return np.abs(excess(traits[:, None, :], cover_of(exemplars)))


def farthest_gaps(traits: Floats, exemplars: Floats, tolerances: Floats) -> Floats:
    """(n, E) the largest of those gaps, as a share of its tolerance.

    That is the Chebyshev distance from a cover, which SciPy computes without holding every gap.
    """
    low, high = (bound / tolerances for bound in cover_of(exemplars))
    has_low, has_high = np.isfinite(low[0]), np.isfinite(high[0])
    scaled = traits / tolerances
    # Each trait is tested twice, against `high` and, with its sign turned, against `low`.
    points = np.hstack([scaled[:, has_high], -scaled[:, has_low]]).astype(float)
    bounds = np.hstack([high[:, has_high], -low[:, has_low]]).astype(float)
    # Once every point lies above every bound, the distance is the largest signed excess.
    lift = max(float(bounds.max() - points.min()), 0.0)
    gaps: Floats = np.maximum(cdist(points + lift, bounds, "chebyshev") - lift, 0.0)
    return gaps


def _spread_out(traits: Floats, most: int) -> list[int]:
    """Half of the exemplars follow the bulk of the throws; the rest go, one by one, where the cover is worst."""
    chosen = np.random.default_rng(0).permutation(len(traits))[: most // 2].tolist()
    gaps = (gaps_to(traits, traits[chosen]) / LEAST_TOLERANCES).max(axis=2).min(axis=1)
    while len(chosen) < most and gaps.max() > 0.01:
        chosen.append(int(gaps.argmax()))
        gaps = np.minimum(gaps, (gaps_to(traits, traits[chosen[-1:]])[:, 0] / LEAST_TOLERANCES).max(axis=1))
    return sorted(chosen)
