"""One direction's judging and learning, on traits that are free of noise, so that each rule shows by itself."""

import numpy as np
import pytest

from switchmon.curves.profile import WINDOWS, ZONES, Profile
from switchmon.model.checks import TESTS
from switchmon.model.learning import Example
from switchmon.model.reference import Reference, compare, pack_shapes
from switchmon.model.spread import MEASURES
from switchmon.model.traits import DURATION, LEVEL, ROUGHNESS, SHAPE, SPIKES, TRAITS, traits_of
from switchmon.monitor.baseline.direction import Direction, Sample
from switchmon.monitor.baseline.habits import may_be_habit
from switchmon.monitor.baseline.site import Weather
from switchmon.monitor.baseline.timing import Edges
from switchmon.monitor.baseline.voting import Ballot, choose_directions
from switchmon.monitor.drift.drift import measure_drift
from switchmon.monitor.settings import MonitorSettings

EDGES = [0, 0.03, 0.28, 0.64, 0.8, 1]

[USUAL] = traits_of([Profile(6.0, 300.0, np.full(WINDOWS, 300, np.float32), np.full(2 * ZONES, 0.02, np.float32))])


def offset(where, size):
    traits = np.zeros(TRAITS, np.float32)
    traits[where] = size
    return traits


def block(height, first=15, width=8):
    return offset(slice(SHAPE.start + first, SHAPE.start + first + width), height)


def direction(*habits, usual=USUAL, stated=None, scatter=0.0):
    shapes = pack_shapes(np.array([0 * USUAL, *habits] * 3))
    reference = Reference(stated, usual, shapes, np.full(TESTS, scatter, np.float32), throws=1000)
    return Direction.anchored_at(reference, day=0.0)


def throw(*offsets, stated=None):
    return Example(USUAL + sum(offsets, 0 * USUAL), stated, None)


def match(own, example, weather=None):
    [found] = compare([own.without_wear(own.pair(example, weather))])
    return found


def learn(own, *examples, day=0.0):
    residuals = np.zeros(TESTS + MEASURES, np.float16)
    own.learn([Sample(each, 0, False, day, None, Edges([], []), residuals) for each in examples], EDGES, wear_scale=1.0)


def test_the_expected_throw_is_the_usual_one_with_its_habit():
    found = match(direction(block(0.25)), throw(block(0.31)))
    assert found.score == pytest.approx(0.06 / 0.115, abs=0.01)
    assert found.expected == pytest.approx(USUAL + block(0.25), abs=1e-5)


def test_the_unusualness_is_in_units_of_the_scatter_and_has_no_floor():
    quiet, noisy = direction(scatter=0.002), direction(scatter=0.004)
    assert match(quiet, throw(offset(DURATION, 0.008))).unusualness == pytest.approx(2, rel=0.001)  # a quarter of 4²
    assert match(noisy, throw(offset(DURATION, 0.008))).unusualness == pytest.approx(1, rel=0.001)
    assert match(quiet, throw(offset(DURATION, 0.008))).score == pytest.approx(0.1, rel=0.01)


@pytest.mark.parametrize(
    ("own", "site", "left"), [(0.06, 0.04, 0.02), (0.06, 0.1, 0), (0.06, -0.04, 0.06), (0, 0.1, 0)]
)
def test_the_neighbours_can_excuse_a_level_and_never_accuse_one(own, site, left):
    known = direction(scatter=0.01)
    known.weather = Weather(level=0.0)
    found = match(known, throw(offset(LEVEL, own)), Weather(level=site))
    assert found.unusualness == pytest.approx(left / 0.01 / 2, abs=0.001)
    assert found.score == pytest.approx(own / 0.16, abs=0.01)


def test_the_result_for_one_throw_does_not_depend_on_the_batch():
    rng = np.random.default_rng(0)
    directions = [direction(*(block(size) for size in rng.normal(0, 0.2, n)), scatter=0.01) for n in range(20)]
    pairs = [own.pair(throw(rng.normal(0, 0.05, TRAITS).astype(np.float32)), None) for own in directions]
    for together, pair in zip(compare(pairs), pairs, strict=True):
        [alone] = compare([pair])
        assert together.unusualness == alone.unusualness
        assert together.residuals.tolist() == alone.residuals.tolist()


@pytest.mark.parametrize(
    ("windows", "stated", "last", "likeliest"),
    [(2, None, None, 0), (0, None, 0, 1), (0, None, 1, 0), (2, "b", 1, 1), (8, "b", None, 0)],
)
def test_the_curve_the_statement_and_the_turn_all_vote_for_a_direction(windows, stated, last, likeliest):
    both = [direction(stated=stated and "a"), direction(usual=USUAL + block(0.1, width=windows), stated="b")]
    assert choose_directions([Ballot(throw(stated=stated), both, last)]) == [likeliest]


def test_a_worn_direction_is_known_both_as_it_is_and_as_it_was():
    worn, other = direction(), direction(usual=USUAL + block(0.1, first=30, width=3) + block(0.1, width=4))
    worn.change = block(0.1)
    assert choose_directions([Ballot(each, [other, worn]) for each in (throw(block(0.1)), throw())]) == [1, 1]


def test_only_a_stretch_of_a_habits_size_may_be_one():
    changes = (block(0.35), block(0.6), offset(LEVEL, 0.3))
    assert [may_be_habit(match(direction(), throw(change)), rise=0) for change in changes] == [True, False, False]
    assert not may_be_habit(match(direction(block(0.3)), throw(block(0.5))), rise=0.5)


def test_a_rise_in_small_steps_does_not_become_a_sound_shape():
    own = direction()
    for height in (0.02, 0.09, 0.16, 0.26):
        learn(own, *[throw(block(height))] * 2)
    assert len(own.recent) == 4
    assert match(own, throw(block(0.26))).score > 1


@pytest.mark.parametrize(
    ("where", "most"), [(DURATION, 0.04), (LEVEL, 0.08), (SHAPE, 0.06), (SPIKES, 0.7), (ROUGHNESS, 0.7)]
)
@pytest.mark.parametrize(("days", "step"), [(0.01, 1 / 40), (0.2, 0.05), (9, 0.1)])
def test_one_stray_throw_moves_the_drift_little(where, most, days, step):
    own = direction()
    learn(own, throw(offset(where, 3.0)), day=days)
    assert own.drift() == pytest.approx(offset(where, step * most), abs=1e-6)


@pytest.mark.parametrize(("where", "followed"), [(LEVEL, 0.06), (DURATION, 0.05)])
def test_the_limits_follow_a_rise_only_so_far(where, followed):
    own = direction()
    for day in range(1, 100):
        learn(own, *[throw(offset(where, 0.2))] * 12, day=day)
    assert own.drift()[where] == pytest.approx(0.2, abs=0.001)
    assert match(own, throw(offset(where, 0.2))).size == pytest.approx(0.2 - followed, abs=0.001)


def test_a_lesson_leaves_out_a_level_that_was_chance():
    own = direction()
    own.teach("a", throw(block(0.5), offset(LEVEL, 0.07)))
    own.teach("b", throw(block(0.5, first=30), offset(LEVEL, 0.12)))
    assert match(own, throw(block(0.5), offset(LEVEL, -0.18))).score < 1
    assert match(own, throw(block(0.5, first=30), offset(LEVEL, 0.25))).score < 1


def test_steady_wear_is_measured_with_its_rate_and_its_recent_part():
    own = direction()
    for days in np.arange(1, 801).reshape(-1, 8) / 8:
        learn(own, *(throw(block(0.002 * day, first=14, width=16)) for day in days), day=days[-1])
    drift = measure_drift([own, direction()], EDGES, list("sutlf"), MonitorSettings())
    assert [each.phase for each in drift.phases] == list("utlf")
    travel = drift.phases[1]
    assert (travel.percent, travel.relative_percent) == pytest.approx((19.2, 19.2), abs=0.1)  # four days behind
    assert (travel.recent_percent, travel.percent_per_day) == pytest.approx((7.3, 0.2), rel=0.12)
    assert drift.phases[3].percent == 0
