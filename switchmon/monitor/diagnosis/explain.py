"""One plain sentence on what is wrong with a throw."""

from typing import NamedTuple

import numpy as np

from switchmon.arrays import TINY, Floats, median
from switchmon.curves.profile import INRUSH_WINDOWS, WINDOWS, ZONES
from switchmon.model import duration
from switchmon.model.limits import Check
from switchmon.monitor.diagnosis.origin import windows_in_real_time
from switchmon.monitor.diagnosis.phases import Overlay

# A long throw whose power is also this much higher is a jam rather than a slow one, and the sentence says so.
_JAM_SHARE = 0.2
# From here on the percentage would mostly show how low the expected end step is.
_FAR_ABOVE_SHARE = 2.0
# One phase holds a throw's delay if its own differs from that by less than this share.
_SAME_DELAY = 0.2
# A stretch that covers this much of the throw is the whole throw.
_THROUGHOUT = 0.8
# A stretch's strength is its sum over its length to this power. With 0.5 it would take in its faint flanks.
_LENGTH_POWER = 0.6
_LEAST_WINDOWS = 2
# A window counts as at least this share of the level, so that a low end step does not always stand out.
_LEAST_SCALE = 0.5


class Stretch(NamedTuple):
    start_s: float
    end_s: float
    share: float  # above the expected level

    @classmethod
    def of_zones(cls, first: int, count: int, duration_s: float) -> "Stretch":
        inrush_s = duration_s * INRUSH_WINDOWS / WINDOWS
        zone_s = (duration_s - inrush_s) / ZONES
        return cls(inrush_s + first * zone_s, inrush_s + (first + count) * zone_s, share=0.0)

    def phase(self, edges_s: Floats) -> int:
        """The one that holds most of it."""
        return int((np.minimum(edges_s[1:], self.end_s) - np.maximum(edges_s[:-1], self.start_s)).argmax())


def describe(view: Overlay, duration_s: float, check: Check, against: str) -> tuple[str, Stretch | None]:
    """The sentence, and the stretch of the throw that it speaks of."""
    if duration_s == 0:
        return "no power drawn at all", None
    if check.kind == "duration" or duration.gap(duration_s, view.expected.duration_s) > duration.SAME_TYPE:
        return _describe_duration(view, duration_s, against)
    if check.kind in ("spike", "roughness"):
        return _describe_texture(view, duration_s, check, against)
    stretch = furthest(view.seen.profile.windows, view.expected.windows, duration_s)
    if stretch.end_s - stretch.start_s > _THROUGHOUT * duration_s:
        return f"power {_side(stretch.share)} {against} throughout", stretch
    when = f"from {stretch.start_s:.1f} s to {stretch.end_s:.1f} s"
    return f"{_phase_of(view, stretch)} power {_side(stretch.share)} {against} {when}", stretch


def _describe_duration(view: Overlay, duration_s: float, against: str) -> tuple[str, Stretch]:
    usual_s = view.expected.duration_s
    if duration_s < usual_s:
        sentence = f"throw stopped after {duration_s:.1f} s, where {against} runs for {usual_s:.1f} s"
        return sentence, Stretch(duration_s, usual_s, share=-1.0)
    sentence = f"throw ran for {duration_s:.1f} s, where {against} takes {usual_s:.1f} s"
    # A jam is laid over the expected throw in real time.
    [windows], _ = windows_in_real_time(view.seen.curve, np.array([usual_s * view.seen.grid.rate_hz]))
    stretch = furthest(windows, view.expected.windows, usual_s)
    if stretch.share < _JAM_SHARE or max(phase.deviation for phase in view.phases[1:] or view.phases) < _JAM_SHARE / 2:
        return sentence + _longer_phase(view, duration_s - usual_s), Stretch(usual_s, duration_s, share=1.0)
    size = _side(stretch.share) if stretch.share < _FAR_ABOVE_SHARE else "far above"
    return f"{sentence}, with power {size} it from {stretch.start_s:.1f} s", stretch._replace(end_s=duration_s)


def _longer_phase(view: Overlay, delay_s: float) -> str:
    """Names the phase that holds the delay, if one does and the curve shows both its ends."""
    usual_s = np.diff(view.phasing.plan.edges) * view.expected.duration_s
    for index, phase in enumerate(view.phases):
        longer_s = phase.end_s - phase.start_s - usual_s[index]
        if all(view.phasing.found[index : index + 2]) and abs(longer_s - delay_s) < _SAME_DELAY * delay_s:
            return f", and {phase.name} took {longer_s:.1f} s longer"
    return ""


def _describe_texture(view: Overlay, duration_s: float, check: Check, against: str) -> tuple[str, Stretch]:
    stretch = Stretch.of_zones(check.zone, 1, duration_s)
    what = "has a sharper spike or dip" if check.kind == "spike" else "is rougher"
    when = f"between {stretch.start_s:.1f} s and {stretch.end_s:.1f} s"
    return f"{_phase_of(view, stretch)} power {what} than {against} {when}", stretch


def _side(share: float) -> str:
    return f"{abs(share):.0%} {'above' if share >= 0 else 'below'}"


def _phase_of(view: Overlay, stretch: Stretch) -> str:
    return view.phases[stretch.phase(np.array(view.layout) * view.seen.profile.duration_s)].name


def furthest(windows: Floats, expected: Floats, span_s: float, sign: int = 0) -> Stretch:
    """The run of windows with the strongest departure, of this sign if one is given. The windows cover `span_s`."""
    usual = np.abs(expected[INRUSH_WINDOWS:]).astype(float)
    gaps = (windows - expected)[INRUSH_WINDOWS:].astype(float)
    shares = gaps / np.maximum(usual, _LEAST_SCALE * median(usual) + TINY)

    # Row `first` and column `last` stand for the run of windows from the one up to the other.
    sums = np.concatenate([[0.0], np.cumsum(shares)])
    lengths = np.arange(len(sums)) - np.arange(len(sums))[:, None]
    runs = sums - sums[:, None]
    strengths = (sign * runs if sign else np.abs(runs)) / np.maximum(lengths, 1) ** _LENGTH_POWER
    strengths[lengths < _LEAST_WINDOWS] = -np.inf
    first, last = divmod(int(strengths.argmax()), len(sums))

    window_s = span_s / WINDOWS
    return Stretch(
        start_s=(first + INRUSH_WINDOWS) * window_s,
        end_s=(last + INRUSH_WINDOWS) * window_s,
        share=float(gaps[first:last].sum() / max(usual[first:last].sum(), TINY)),
    )
