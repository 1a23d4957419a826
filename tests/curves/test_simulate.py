import numpy as np
import pytest

from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.simulate.machine import FAULTS, draw_curve, make_machine


def test_a_fleet_is_repeatable_and_in_order_of_time():
    first, again, other = ([i.throw for i in simulate_fleet(Fleet(days=1), seed)] for seed in (1, 1, 2))
    assert [t.digest() for t in first] == [t.digest() for t in again] != [t.digest() for t in other]
    assert [t.time for t in first] == sorted(t.time for t in first)


def test_healthy_throws_vary_as_in_the_field():
    items = list(simulate_fleet(Fleet(switches=1, days=15), 0))[::2]
    curves = [np.trim_zeros(item.throw.samples) for item in items]
    middle = np.array([curve[40:140] for curve in curves])
    levels = middle.mean(axis=1)
    residuals = (middle / levels[:, None] - 1).reshape(len(curves), -1, 2).mean(axis=2)  # pairs cancel the ripple
    assert np.std([len(c) for c in curves]) / np.mean([len(c) for c in curves]) < 0.01
    assert 0.02 < levels.std() / levels.mean() < 0.05
    assert np.corrcoef(residuals[:, 1:].ravel(), residuals[:, :-1].ravel())[0, 1] > 0.4
    assert [len(curve) / 100 for curve in curves] == pytest.approx(
        [item.phase_edges_s[-1] for item in items], abs=0.011
    )


@pytest.mark.parametrize("fault", sorted(set(FAULTS) - {"no_supply"}))
def test_faults_grow_with_severity(fault):
    machine = make_machine(np.random.default_rng(0), mixed=False)

    def mean_distance(severity):
        def curve(seed, name):
            running = np.trim_zeros(
                draw_curve(machine, np.random.default_rng(seed), 100, fault=name, severity=severity)[0]
            )
            return np.pad(running, (0, 3200 - len(running)))[30:]

        return np.mean([np.linalg.norm(curve(seed, fault) - curve(seed, None)) for seed in range(20)])

    assert mean_distance(1.0) > 1.2 * mean_distance(0.0)


def test_wear_and_cold_raise_the_load():
    items = list(simulate_fleet(Fleet(switches=1, days=60, throws_per_day=8, wearing=1), 0))[::2]
    travel = [np.trim_zeros(item.throw.samples)[200:280].mean() for item in items]
    design = np.array([[1, item.wear, item.throw.temperature_c] for item in items])
    base, wear, warmth = np.linalg.lstsq(design, travel)[0]
    assert wear / base == pytest.approx(1, abs=0.25)
    assert warmth < 0
