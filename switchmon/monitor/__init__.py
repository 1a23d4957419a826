"""Baselines, verdicts and alarms: throws in, events out, with no I/O and no clock."""
