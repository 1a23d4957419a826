"""`switchmon notify`: alerts, states and presences in from a broker, and messages out to people and programs.

`deciding` works out who is told what, with no network and no clock of its own. The `spool` keeps that on disk, with one
ordered queue for each recipient. `sending` empties the queues, each on a thread of its own.
"""
