"""A sensor's clock, right and wrong."""

import pytest

from switchmon.monitor.state.timeline import DAY_S, Moment, Timeline

TODAY = 1.8e9
HOUR_S = 3600.0


def lateness(timeline, days, arrivals_s=None, wall=0.0):
    moments = [Moment(wall, steady) for steady in arrivals_s or [0.0] * len(days)]
    return [timeline.place(TODAY + day * DAY_S, now).is_late for day, now in zip(days, moments, strict=True)]


def test_days_are_counted_by_the_throws_own_dates_and_never_twice():
    timeline = Timeline()
    assert lateness(timeline, [0, 2, 1, 2, 3]) == [False, False, True, False, False]
    assert timeline.day == 3
    lateness(timeline, [103])
    assert timeline.day == 33


@pytest.mark.parametrize("time", [None, 42.0, 2.0**32])
def test_a_throw_with_no_date_is_placed_by_its_arrival(time):
    timeline = Timeline()
    timeline.place(TODAY, Moment(TODAY, 100.0))
    for steady in (100.0 + DAY_S, 100.0 + 2 * DAY_S):
        assert timeline.place(time, Moment(7.0, steady)) == (7.0, False, time is not None)
    assert (timeline.day, timeline.latest) == (2, TODAY)


def test_a_leap_of_years_is_forgotten_unless_several_throws_agree_on_it():
    slipped, moved = Timeline(), Timeline()
    assert lateness(slipped, [0, 1, 2, 3, 4, 5, 4000, 4001, 4002, 4003, 6, 5]) == [False] * 11 + [True]
    assert slipped.day == 8
    assert lateness(moved, [0, 4000, 4001, 4002, 4003, 4004, 6])[-1]


def test_a_date_that_agrees_with_the_box_is_believed_at_once():
    assert lateness(Timeline(), [-500, 0, -499], wall=TODAY) == [False, False, True]


@pytest.mark.parametrize(("pace", "recovers"), [(1, True), (3, False), (0.5, False)])
def test_a_clock_that_was_set_back_is_told_from_a_slow_backlog(pace, recovers):
    days = [0, *(-30 + pace * hour / 24 for hour in range(9))]
    late = lateness(Timeline(), days, arrivals_s=[0.0, *(hour * HOUR_S for hour in range(50, 59))])
    assert late == [False, *[True] * 6, *[not recovers] * 3]
