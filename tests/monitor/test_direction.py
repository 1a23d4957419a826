"""One direction's judging and learning, on traits that are free of noise, so that each rule shows by itself."""

import numpy as np
import pytest
from switchmon.monitor.baseline.fitting import fit_throw, is_same_machine, likely_sides

from switchmon.curves.profile import WINDOWS, ZONES, Profile
from switchmon.curves.simulate.machine import bump
from switchmon.model.learning import Example
from switchmon.model.reference import TESTS, Reference, pack_shapes
from switchmon.model.traits import DURATION, LEVEL, ROUGHNESS, SHAPE, SPIKES, TRAITS, traits_of
from switchmon.monitor.baseline.direction import Side
from switchmon.monitor.baseline.habits import may_be_habit
from switchmon.monitor.drift.drift import measure_drift
from switchmon.monitor.settings import MonitorSettings

EDGES = [0, 0.03, 0.28, 0.64, 0.8, 1]

USUAL = traits_of(Profile(6.0, 300.0, np.full(WINDOWS, 300, np.float32), np.full(2 * ZONES, 0.02, np.float32)))


def offset(where, size):
    traits = np.zeros(TRAITS, np.float32)
    traits[where] = size
    return traits


def block(height, first=15, width=8):
    return offset(slice(SHAPE.start + first, SHAPE.start + first + width), height)


def hump(height, centre=19, width=12):
    return offset(SHAPE, height * bump(np.arange(WINDOWS) + 0.5, centre, width))


def side(*habits, usual=USUAL, direction=None):
    shapes = pack_shapes(np.array([0 * USUAL, *habits] * 3))
    return Side.anchored_at(Reference(direction, usual, shapes, np.zeros(TESTS, np.float32), throws=1000), day=0.0)


def throw(*offsets, direction=None):
    return Example(USUAL + sum(offsets, 0 * USUAL), direction, None)


def test_the_expected_throw_is_the_usual_one_with_its_habit():
    match = side(block(0.25)).match(throw(block(0.31)))
    assert match.score == pytest.approx(0.5, abs=0.01)
    assert match.expected == pytest.approx(USUAL + block(0.25), abs=1e-5)


def test_a_sum_of_habits_must_fit_well_to_count():
    own = side(block(0.3, first=8), block(0.2, first=28))
    assert own.match(throw(block(0.3, first=8), block(0.2, first=28))).score < 0.1
    assert own.match(throw(block(0.3, first=8), block(0.125, first=28))).score > 1


@pytest.mark.parametrize(("noise", "is_flagged"), [(0.0, True), (0.03, True), (0.05, False)])
def test_a_hidden_rise_must_explain_the_throw_far_better(noise, is_flagged):
    rattle = offset(SHAPE, noise * (-1) ** np.arange(WINDOWS))
    own = side(block(0.3, first=14, width=10))
    assert (own.match(throw(hump(0.3), rattle)).score > 1) == is_flagged


def test_a_known_fault_is_found_where_a_habit_hides_it():
    fault, sides = block(0.3), [side(block(-0.2)), side(usual=USUAL + block(0.3, first=30))]
    hidden = throw(block(1.3 * 0.8 - 1))
    assert fit_throw(sides, hidden, None, 1.0, lasting_fault=None).match.score < 1
    fit = fit_throw(sides, hidden, None, 1.0, lasting_fault=fault)
    assert (fit.is_lingering, fit.match.score) == (True, 1.5)
    assert fit.match.expected == pytest.approx(USUAL + block(-0.2), abs=1e-5)
    assert fit.offset == pytest.approx(block(0.04), abs=1e-5)
    for left, is_lingering in ((0.02, True), (0.01, False)):
        assert fit_throw(sides, throw(block(left)), None, 1.0, lasting_fault=fault).is_lingering == is_lingering


@pytest.mark.parametrize(
    ("windows", "stated", "last", "likely"),
    [(0, None, None, [0, 1]), (2, None, None, [0]), (1, None, 0, [0, 1]), (2, "b", 1, [1]), (8, "b", None, [0])],
)
def test_the_curve_the_statement_and_the_turn_all_vote_for_a_direction(windows, stated, last, likely):
    sides = [side(direction="a" if stated else None), side(usual=USUAL + block(0.1, width=windows), direction="b")]
    assert likely_sides(sides, throw(direction=stated), last) == likely


def test_a_worn_direction_is_known_both_as_it_is_and_as_it_was():
    worn, other = side(), side(usual=USUAL + block(0.1, first=30, width=3) + block(0.1, width=4))
    worn.change = block(0.1)
    assert likely_sides([other, worn], throw(block(0.1))) == likely_sides([other, worn], throw()) == [1]


def test_another_level_or_duration_is_another_machine():
    gaps = (offset(LEVEL, 0.1), offset(LEVEL, -0.15), offset(DURATION, 0.02), offset(DURATION, 0.03), block(0.5))
    assert [is_same_machine(USUAL + gap, USUAL) for gap in gaps] == [True, False, True, False, True]


def test_only_a_stretch_of_a_habits_size_may_be_one():
    changes = (block(0.35), block(0.6), offset(LEVEL, 0.3))
    assert [may_be_habit(side().match(throw(change))) for change in changes] == [True, False, False]


def test_sound_throws_widen_the_shapes_up_to_a_bound():
    own = side()
    for height in np.repeat([0.02, 0.1, 0.16, 0.26], 3):
        example = throw(block(height))
        match = own.match(example)
        assert match.score < 1
        own.remember(example, match)
    assert (len(own.recent), own.match(throw(block(0.3))).score > 1) == (4, True)


@pytest.mark.parametrize(
    ("where", "most"), [(DURATION, 0.04), (LEVEL, 0.08), (SHAPE, 0.06), (SPIKES, 0.7), (ROUGHNESS, 0.7)]
)
@pytest.mark.parametrize(("days", "step"), [(0.01, 1 / 40), (0.2, 0.05), (9, 0.1)])
def test_one_stray_throw_moves_the_drift_little(where, most, days, step):
    own = side()
    own.track(throw(offset(where, 3.0)), day=days, phase_edges=EDGES)
    assert own.drift() == pytest.approx(offset(where, step * most), abs=1e-6)


def test_a_lesson_leaves_out_a_level_that_was_chance():
    own = side()
    own.teach("a", throw(block(0.5), offset(LEVEL, 0.07)))
    own.teach("b", throw(block(0.5, first=30), offset(LEVEL, 0.12)))
    assert own.match(throw(block(0.5), offset(LEVEL, -0.12))).score < 1
    assert own.match(throw(block(0.5, first=30), offset(LEVEL, 0.25))).score < 1


def test_steady_wear_is_measured_with_its_rate_and_its_recent_part():
    own = side()
    for day in np.arange(1, 801) / 8:
        own.track(throw(block(0.002 * day, first=14, width=16)), day, EDGES)
    drift = measure_drift([own, side()], EDGES, list("sutlf"), MonitorSettings())
    assert [each.phase for each in drift.phases] == list("utlf")
    travel = drift.phases[1]
    assert (travel.percent, travel.relative_percent) == pytest.approx((19.2, 19.2), abs=0.1)  # four days behind
    assert (travel.recent_percent, travel.percent_per_day) == pytest.approx((7.3, 0.2), rel=0.03)
    assert drift.phases[3].percent == 0
