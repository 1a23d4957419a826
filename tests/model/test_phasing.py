"""Where a throw's phases are found. The curves here owe nothing to the simulator or to training's first guess."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter

from switchmon.arrays import Padded
from switchmon.curves.throw import Throw
from switchmon.model.file import load_model
from switchmon.model.phasing import Search, find_phases
from switchmon.model.pieces import RunningSums
from switchmon.model.plan import plan_from_mean
from switchmon.monitor.settings import Served
from switchmon.monitor.verdict.judge import judge_alone
from switchmon.training.settings import Settings
from switchmon.training.train import train
from tests.helpers import shared_throws
from tests.rig import ROOT

USUAL, EARLY, LATE = (1.6, 3.4, 4.5), (0.8, 2.2, 3.5), (2.5, 3.9, 5.0)


def staircase(rng, edges_s, levels=(1.0, 1.15, 0.98, 1.35), gradual_s=0.0, duration_s=5.6):
    time = np.arange(0, duration_s, 0.01)
    power = levels[0] + 6 * np.exp(-25 * time)
    for edge, step in zip(edges_s, np.diff(levels), strict=True):
        power += step * (1 + np.tanh((time - edge) / max(gradual_s, 1e-4))) / 2
    noise = lfilter([0.6], [1, -0.8], rng.normal(0, 0.015, len(time))) + 0.02 * (-1) ** np.arange(len(time))
    return Throw(np.pad(300 * rng.normal(1, 0.03) * power * (1 + noise), 4), 100.0)


def varied(rng, centres_s, scatter_s, **shape):
    edges = np.array(centres_s) + rng.uniform(-scatter_s, scatter_s, (40, 3))
    return [staircase(rng, each, **shape) for each in edges], edges


def trained(throws):
    return train([replace(t, label=None) for t in throws], Settings(subclasses={"": "2"}, starts=1)).model


def phases(model, throws):
    return [each.verdict.phases for each in judge_alone(Served(model), throws)]


def share_found(model, throws, edges_s):
    starts = np.array([[phase.start_s for phase in each[2:]] for each in phases(model, throws)])
    return (np.abs(starts - edges_s) <= 0.1).mean()


@pytest.fixture(scope="module")
def usual_model():
    return trained(varied(np.random.default_rng(0), USUAL, 0.03)[0])


@pytest.mark.parametrize("gradual_s", [0.0, 0.12])
@pytest.mark.parametrize("centres_s", [EARLY, LATE])
def test_edges_that_vary_and_lie_far_from_the_usual_ones_are_found(usual_model, centres_s, gradual_s):
    rng = np.random.default_rng(1)
    history, _ = varied(rng, centres_s, 0.3, gradual_s=gradual_s)
    throws, edges_s = varied(rng, centres_s, 0.3, gradual_s=gradual_s)
    assert share_found(trained(history), throws, edges_s) >= 0.95
    assert share_found(usual_model, throws, edges_s) >= 0.95


def test_a_model_of_release_1_0_0_finds_them_too():
    model = load_model(ROOT / "tests" / "released" / "1.0.0" / "model.json")
    assert share_found(model, *varied(np.random.default_rng(1), LATE, 0.3)) >= 0.9


def test_an_edge_that_does_not_show_is_put_where_it_usually_is_and_says_so(usual_model):
    rng = np.random.default_rng(2)
    found = phases(usual_model, [staircase(rng, (1.6, 3.4, 4.9), levels=(1.0, 1.0, 1.0, 1.35)) for _ in range(20)])
    assumed = [each for each in found if [phase.start_found for phase in each] == [True, True, False, False, True]]
    assert len(assumed) >= 15
    for _, unlock, _, lock, friction in assumed:
        assert (unlock.end_s, lock.end_s - lock.start_s, friction.start_s) == pytest.approx((1.6, 1.1, 4.9), abs=0.08)


def test_an_abort_has_empty_phases_and_a_jam_keeps_its_early_ones(usual_model):
    rng = np.random.default_rng(3)
    abort = staircase(rng, USUAL, duration_s=2.5)
    jam = staircase(rng, (1.6, 3.4, 4.2), levels=(1.0, 1.15, 0.98, 2.5), duration_s=31)
    aborted, jammed = phases(usual_model, [abort, jam])
    assert [phase.end_s for phase in aborted[1:]] == pytest.approx([1.6, 2.5, 2.5, 2.5], abs=0.1)
    assert [(phase.start_found, phase.deviation) for phase in aborted[3:]] == [(False, -1), (False, -1)]
    assert [phase.end_s for phase in jammed[1:]] == pytest.approx([1.6, 3.4, 4.2, 31], abs=0.25)


def test_a_longer_phase_is_not_taken_for_a_change_of_level(usual_model):
    [found] = phases(usual_model, [staircase(np.random.default_rng(4), USUAL, duration_s=8)])
    deviations = [phase.deviation for phase in found[1:]]
    assert max(deviations) - min(deviations) < 0.06


@given(st.lists(st.floats(-1e6, 1e6), max_size=80), st.floats(0, 500))
def test_any_curve_gets_edges_in_order(samples, usual_length):
    plan = plan_from_mean(np.ones(100), [0, 0.03, 0.3, 0.6, 0.8, 1])
    [phasing] = find_phases([Search(np.array(samples), [plan], usual_length)])
    assert phasing.edges == sorted(phasing.edges)
    assert (len(phasing.edges), len(phasing.found), phasing.edges[0], phasing.edges[-1]) == (6, 6, 0, len(samples))


def test_the_phases_of_a_curve_do_not_depend_on_those_that_are_searched_with_it(usual_model):
    rng = np.random.default_rng(6)
    curves = [staircase(rng, USUAL, gradual_s=0.1, duration_s=rng.uniform(0.01, 12)).samples for _ in range(60)]
    searches = [Search(curve, usual_model.plans[: 1 + row % 2], 560) for row, curve in enumerate(curves)]
    assert find_phases(searches) == [find_phases([search])[0] for search in searches]


def test_the_fits_of_pieces_agree_with_least_squares():
    curve = np.random.default_rng(5).normal(1, 0.3, 300)
    starts, stops = np.array([0, 17, 250, 40]), np.array([300, 29, 255, 200])
    pieces = RunningSums(Padded.of([curve])).fit(starts, stops)
    for index, piece in enumerate(curve[start:stop] for start, stop in zip(starts, stops, strict=True)):
        time = np.linspace(-1, 1, len(piece))
        left = [np.mean((piece - np.polyval(np.polyfit(time, piece, degree), time)) ** 2) for degree in range(4)]
        assert pieces.shapes[0, 0, index] == pytest.approx(piece.mean())
        assert np.square(pieces.shapes[1:, 0, index]) == pytest.approx(-np.diff(left[:3]), abs=1e-6)
        assert pieces.about_parabola[0, index] == pytest.approx(left[2], abs=1e-6)
        assert pieces.about_cubic[0, index] == pytest.approx((left[2] + left[3]) / 2, abs=1e-6)


def test_the_end_step_of_real_curves_begins_at_their_largest_late_fall():
    throws = shared_throws("turnouts/fleet_power.csv")
    model, errors = trained(throws), []
    for throw, found in zip(throws, phases(model, throws), strict=True):
        curve = model.grid.trim(throw)
        late = len(curve) * 3 // 4
        falls = -np.diff(curve[late:-5])
        if len(falls) and falls.max() > 0.25 * np.median(curve):
            errors.append(abs(found[-1].start_s - (late + falls.argmax() + 1) / 25))
    assert len(errors) > 30
    assert np.mean(np.array(errors) < 0.1) >= 0.95


@pytest.mark.parametrize("history", ["switch_a.csv", "switch_75.csv"])
def test_stretching_one_phase_of_a_real_curve_changes_that_phase_alone(history):
    model, [throw] = trained(shared_throws(f"reference/{history}")), shared_throws("reference/switch_a.csv")
    [plain] = phases(model, [throw])
    assert plain[-1].start_s == pytest.approx(4.24, abs=0.02)  # where the paper's authors' code has it
    curve = model.grid.trim(throw)
    for index, phase in enumerate(plain[1:], start=1):
        start, stop = round(100 * phase.start_s), round(100 * phase.end_s)
        longer = curve[np.linspace(start, stop - 1, stop - start + 50).round().astype(int)]
        [found] = phases(model, [Throw(np.concatenate([curve[:start], longer, curve[stop:]]), 100.0)])
        changes = [b.end_s - b.start_s - (a.end_s - a.start_s) for a, b in zip(plain, found, strict=True)]
        assert changes == pytest.approx(0.5 * (np.arange(5) == index), abs=0.12)
