"""Baselines, verdicts and alarms: throws in, events out, with no I/O and no clock.

`Monitor.judgements` judges the next throws of all switches in one batch, and changes nothing. `Monitor.observe` then
places each in time, and lets its switch learn and raise its alarms. Data flows through the folders in this order:
`stream`, `sensor`, `baseline`, `verdict`, `diagnosis`, `drift`, `alarms` and `state`.
"""
