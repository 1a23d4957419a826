"""What a throw is. Users' files go in through `reading`, and throws come out. `writing` goes the other way.

A throw then goes on a model's `grid` for the mixtures, and is summed up as a `profile` for the monitor. `cutting` and
`finding` say where it begins and ends, in the same way for a file and for a live sensor.
"""
