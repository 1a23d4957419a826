"""Raw mains waveforms: recognise one, and turn it into its RMS curve."""

import math
from dataclasses import replace

import numpy as np

from switchmon.arrays import Floats, mean, means_between
from switchmon.curves.throw import Throw

MAINS_RANGE_HZ = (10.0, 1000.0)
_MAINS_HZ = (50.0, 60.0, 16.7)
# Fewer samples than this in each period say too little about its size.
_LEAST_SAMPLES_A_PERIOD = 2.5
# A waveform has this share of its variance within this distance of one frequency. The inrush spreads the rest.
_TONE_SHARE = 0.6
_TONE_WIDTH = 0.1
# It takes this many periods to tell, or fewer at a mains frequency.
_LEAST_PERIODS = 30
_LEAST_MAINS_PERIODS = 4
# The ripple on a curve is a few percent of its level. A waveform swings more, even about a converter's mid-scale.
_LEAST_SWING = 0.05
# A waveform reaches about as far above its mean as below. An inrush rules most throws out before any spectrum.
_MOST_LOPSIDED = 4.0
# Only swings beyond this share of the standard deviation count as crossings, so a curve's noise needs no spectrum.
_CLEAR_SWING = 0.3
_MOST_SAMPLES = 2**17


def waveform_hz(samples: Floats, rate_hz: float) -> float | None:
    """The frequency, if these samples are a waveform and not a curve."""
    samples = samples[:_MOST_SAMPLES]
    if len(samples) < _LEAST_MAINS_PERIODS * _LEAST_SAMPLES_A_PERIOD:
        return None
    level = mean(samples)
    swing = samples - level
    above, below = swing.max(), -swing.min()
    if max(above, below) > _MOST_LOPSIDED * min(above, below):
        return None
    spread = math.sqrt(swing @ swing / len(swing))
    is_above = swing[np.abs(swing) > _CLEAR_SWING * spread] > 0
    crossings = np.count_nonzero(is_above[1:] != is_above[:-1])
    may_be_short = rate_hz > 2 * max(_MAINS_HZ)
    # Each period crosses twice. Where many are needed, half of those may be lost among an inrush's larger swings.
    least_crossings = 2 * _LEAST_MAINS_PERIODS - 1 if may_be_short else _LEAST_PERIODS
    if crossings < least_crossings or spread <= _LEAST_SWING * abs(level):
        return None
    spectrum = np.square(np.abs(np.fft.rfft(swing)))
    periods = int(spectrum.argmax())
    width = max(round(_TONE_WIDTH * periods), 1)
    if spectrum[max(periods - width, 0) : periods + width + 1].sum() < _TONE_SHARE * spectrum.sum():
        return None
    if periods * _LEAST_SAMPLES_A_PERIOD > len(samples):
        return None
    step_hz = rate_hz / len(samples)
    mains = min(_MAINS_HZ, key=lambda each: abs(each - periods * step_hz))
    if abs(mains - periods * step_hz) <= max(step_hz, _TONE_WIDTH * mains / 2) and periods >= _LEAST_MAINS_PERIODS:
        return mains if periods >= _LEAST_PERIODS or may_be_short else None
    return periods * step_hz if periods >= _LEAST_PERIODS else None


def check_rate(rate_hz: float, mains_hz: float) -> None:
    """Raises ValueError."""
    if rate_hz < _LEAST_SAMPLES_A_PERIOD * mains_hz:
        raise ValueError(
            f"a waveform of {mains_hz:g} Hz needs at least {_LEAST_SAMPLES_A_PERIOD * mains_hz:g} samples a second, "
            f"and this has {rate_hz:g}; check its sample rate"
        )


def rms_curve(samples: Floats, samples_a_period: float, start: float = 0.0) -> Floats:
    """One value for each whole period from `start` on. Each period's mean is taken off, so an offset does no harm."""
    periods = int((len(samples) - start) / samples_a_period + 1e-9)
    if periods < 1:
        return samples[:0]
    edges = start + samples_a_period * np.arange(periods + 1)
    centred = samples - samples.mean()
    variances = means_between(np.square(centred), edges) - np.square(means_between(centred, edges))
    sizes: Floats = np.sqrt(np.maximum(variances, 0))
    return sizes


def as_rms(throw: Throw, mains_hz: float) -> Throw:
    """Raises ValueError."""
    check_rate(throw.rate_hz, mains_hz)
    curve = throw.mapped(lambda samples: rms_curve(samples, throw.rate_hz / mains_hz))
    if not all(len(each) for each in curve.signals.values()):
        raise ValueError(f"the waveform is shorter than one period of {mains_hz:g} Hz")
    return replace(curve, rate_hz=mains_hz)
