"""One plain sentence on what is wrong with a throw."""

import math
from typing import NamedTuple

import numpy as np

from switchmon.arrays import median
from switchmon.curves.grid import running_level
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS, ZONES, Profile, neighbourhood, profile_of
from switchmon.curves.throw import Throw
from switchmon.errors import InputError
from switchmon.model.classifier import Model
from switchmon.model.envelope import DURATION, LEVEL, ROUGHNESS, SHAPE, SPIKES, traits_of
from switchmon.monitor.phases import Expected, Overlay
from switchmon.monitor.reference import Kind

_COMMON_RATES_HZ = (10, 20, 25, 40, 50, 100, 200, 250, 500, 1000, 2000)


class Stretch(NamedTuple):
    start_s: float
    end_s: float
    share: float  # above the expected level


def kind_of_trait(trait: int) -> tuple[Kind, int]:
    """An envelope's trait in a baseline's terms, with its zone."""
    if trait >= SPIKES.start:
        return "roughness" if trait >= ROUGHNESS.start else "spike", (trait - SPIKES.start) % ZONES
    return "duration" if trait == DURATION else "level" if trait == LEVEL else "shape", 0


def describe(view: Overlay, duration_s: float, kind: Kind, zone: int, against: str) -> tuple[str, Stretch | None]:
    """The sentence, and the stretch of the throw that it speaks of."""
    usual_s = view.expected.duration_s
    if duration_s == 0:
        return "no power drawn at all", None
    if kind == "duration" or view.span_s != duration_s:
        if duration_s < usual_s:
            sentence = f"throw stopped after {duration_s:.1f} s, where {against} runs for {usual_s:.1f} s"
            return sentence, Stretch(duration_s, usual_s, -1.0)
        sentence, stretch = f"throw ran for {duration_s:.1f} s, where {against} takes {usual_s:.1f} s", _furthest(view)
        if stretch.share < 0.2:
            return sentence, Stretch(usual_s, duration_s, 1.0)
        size = _side(stretch.share) if stretch.share < 2 else "far above"
        return f"{sentence}, with power {size} it from {stretch.start_s:.1f} s", stretch._replace(end_s=duration_s)
    if kind in ("spike", "roughness"):
        start, end = (
            duration_s * (INRUSH_WINDOWS + (WINDOWS - INRUSH_WINDOWS) * z / ZONES) / WINDOWS for z in (zone, zone + 1)
        )
        what = "has a sharper spike or dip" if kind == "spike" else "is rougher"
        sentence = f"{_phase_at(view, start, end)} power {what} than {against} between {start:.1f} s and {end:.1f} s"
        return sentence, Stretch(start, end, 0.0)
    stretch = _furthest(view)
    if stretch.end_s - stretch.start_s > 0.8 * duration_s:
        return f"power {_side(stretch.share)} {against} throughout", stretch
    where = _phase_at(view, stretch.start_s, stretch.end_s)
    return (
        f"{where} power {_side(stretch.share)} {against} from {stretch.start_s:.1f} s to {stretch.end_s:.1f} s",
        stretch,
    )


def _side(share: float) -> str:
    return f"{abs(share):.0%} {'above' if share >= 0 else 'below'}"


def _phase_at(view: Overlay, start_s: float, end_s: float) -> str:
    return max(view.phases, key=lambda phase: min(phase.end_s, end_s) - max(phase.start_s, start_s)).name


def _furthest(view: Overlay) -> Stretch:
    """The run of windows with the strongest lasting departure."""
    usual = np.abs(view.expected.windows[INRUSH_WINDOWS:]).astype(float)
    gap = (view.windows - view.expected.windows)[INRUSH_WINDOWS:].astype(float)
    sums = np.concatenate([[0.0], np.cumsum(gap / np.maximum(usual, 0.5 * median(usual) + 1e-30))])
    lengths = np.arange(len(sums)) - np.arange(len(sums))[:, None]
    strength = np.where(lengths >= 2, np.abs(sums - sums[:, None]) / np.maximum(lengths, 1) ** 0.6, -1)
    first, last = divmod(int(strength.argmax()), len(sums))
    share = gap[first:last].sum() / max(usual[first:last].sum(), 1e-30)
    step = view.span_s / WINDOWS
    return Stretch((first + INRUSH_WINDOWS) * step, (last + INRUSH_WINDOWS) * step, float(share))


def wrong_unit(model: Model, throw: Throw) -> str | None:
    """A sentence, if another unit would make this throw an ordinary one."""
    ratio = running_level(throw.samples) / model.grid.level
    if model.normal is None or ratio < 1e-30 or 1 / 6 < ratio < 6:
        return None
    for factor in (10.0 ** round(math.log10(ratio)), ratio):
        try:
            curve = model.grid.trim(Throw(throw.samples / factor, throw.rate_hz))
        except InputError:
            return None
        traits = traits_of(profile_of(curve, model.grid.rate_hz))
        traits[SPIKES.start :] = -5.0  # texture changes with the resolution
        if model.normal.match(traits).score < 1.5:
            size = f"{factor:,.0f} times" if factor > 1 else f"1/{1 / factor:,.0f} of"
            return f"values are about {size} those in training: the likely cause is a wrong unit"
    return None


def wrong_rate(model: Model, throw: Throw, profile: Profile, own: Expected | None) -> str | None:
    """A sentence, if the throw is a healthy one in all but duration, and a common sample rate would mend that.

    It is held against the switch's `own` baseline where there is one. A jam or an abort can come near a throw at
    another rate, so the match must be close.
    """
    assert model.normal is not None
    if not profile.level:
        return None
    exemplars = model.normal.exemplars
    usual_s, windows = np.exp(exemplars[:, DURATION]), exemplars[:, SHAPE] * np.exp(exemplars[:, [LEVEL]])
    if own:
        usual_s, windows = np.array([own.duration_s]), own.windows[None]
    gain = median((profile.windows - windows)[:, INRUSH_WINDOWS:], axis=1)[:, None]
    around, margin = neighbourhood(windows + gain), 0.1 * profile.level
    outside = (profile.windows < around.min(axis=0) - margin) | (profile.windows > around.max(axis=0) + margin)
    alike = (outside[:, INRUSH_WINDOWS:].sum(axis=1) <= 1) & (np.abs(gain[:, 0]) < 0.2 * profile.level)
    for rate in sorted({*_COMMON_RATES_HZ, model.grid.rate_hz}):
        timely = np.abs(profile.duration_s * throw.rate_hz / rate / usual_s - 1) < 0.05
        if not 0.6 < rate / throw.rate_hz < 1.7 and (alike & timely).any():
            return f"the likely cause is a wrong sample rate, {rate:g} Hz and not {throw.rate_hz:g} Hz"
    return None
