import numpy as np
import pytest

from switchmon.curves.profile import profile_of
from switchmon.curves.simulate.fleet import Fleet, simulate_fleet
from switchmon.curves.simulate.machine import FAULTS, WEAR_PLACES, draw_curve, make_machine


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


@pytest.mark.parametrize("place", WEAR_PLACES)
def test_wear_changes_its_own_place_alone(place):
    machine = make_machine(np.random.default_rng(0), mixed=False)

    def measures(wear):
        samples, edges = draw_curve(machine, np.random.default_rng(1), 100, wear=wear, wear_in=place)
        curve, middles = np.trim_zeros(samples), ((edges[1:-1] + edges[2:]) * 50).astype(int)
        return np.array([*(curve[middle - 20 : middle + 20].mean() for middle in middles), edges[-1]])

    assert measures(0.3) / measures(0.0) == pytest.approx(
        [1.3 if each == place else 1 for each in WEAR_PLACES], abs=0.05
    )


def test_rough_machines_have_habits_as_in_the_field():
    def moody_share(rough):
        """Of the switches, those on which some throws in one direction have a stretch 15% away from the others."""
        shapes = {}
        for item in simulate_fleet(Fleet(switches=24, days=8, rate_hz=25, rough=rough), 0):
            profile = profile_of(np.trim_zeros(item.throw.samples), 25)
            stretches = np.convolve(profile.windows[4:34] / profile.level, np.ones(3) / 3, "valid")
            shapes.setdefault((item.throw.switch, item.direction), []).append(stretches)
        gaps = {key: np.abs(own - np.median(own, axis=0)).max(axis=1) for key, own in shapes.items()}
        return len({switch for (switch, _), own in gaps.items() if np.mean(own > 0.15) > 0.03}) / 24

    assert (moody_share(rough=False), moody_share(rough=True)) == (0, pytest.approx(3 / 8, abs=0.2))
