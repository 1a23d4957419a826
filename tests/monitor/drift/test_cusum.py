"""The change detector alone, on unusualness that is drawn at random."""

import math

import numpy as np
import pytest
from scipy.signal import lfilter

from switchmon.monitor.drift.cusum import Cusum

A_DAY = 14
YEARS = 20


def notices_a_year(wander, changes_per_year):
    """After each notice, as many throws go by as it takes a change to last."""
    rng, count = np.random.default_rng(0), YEARS * 365 * A_DAY
    logs = rng.normal(0, 0.28, count) + lfilter([math.sqrt(1 - 0.95**2)], [1, -0.95], rng.normal(0, wander, count))
    cusum, notices, resumes = Cusum(), 0, 0
    for row, unusualness in enumerate(np.exp(logs).tolist()):
        if row >= resumes and cusum.finds_change(unusualness, 1 / A_DAY, changes_per_year):
            notices, resumes = notices + 1, row + 48
            cusum.restart()
    return notices / YEARS, cusum.threshold(changes_per_year)


def throws_to_notice(unusualness):
    cusum = Cusum()
    return next((count for count in range(1, 1000) if cusum.finds_change(unusualness, 1 / A_DAY, 4)), None)


def test_a_larger_change_is_noticed_sooner_but_a_few_throws_are_never_enough():
    assert throws_to_notice(1.2) is None
    assert 12 < throws_to_notice(1.5) <= 20
    assert throws_to_notice(2.5) == throws_to_notice(1e6) == 6


@pytest.mark.parametrize("changes_per_year", [1, 4, 20])
def test_a_switch_that_wanders_finds_a_higher_threshold_and_keeps_to_the_rate(changes_per_year):
    steady, wandering = notices_a_year(0.0, changes_per_year), notices_a_year(0.2, changes_per_year)
    assert steady[0] <= wandering[0] <= changes_per_year
    assert wandering[1] > 1.5 * steady[1]


def test_a_higher_rate_gives_more_notices():
    assert notices_a_year(0.2, 20)[0] > 2 * notices_a_year(0.2, 1)[0]


def test_a_change_stays_open_on_less_than_it_took_to_notice_it():
    cusum = Cusum(total=3.0)
    assert not any(cusum.has_passed(1.2) for _ in range(100))
    assert any(cusum.has_passed(1.0) for _ in range(20))
