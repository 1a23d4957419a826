"""`switchmon backtest`: a history of any length goes in, and the daemon's verdicts and alerts come out, with a report.

Everything is read once first, so that bad input is reported before any result. That also gives each site's weather, and
the switches can then be replayed apart, on any number of workers, and a run of throws at a time. Throws and messages
are sorted on disk, so memory grows by only some 60 bytes a throw. The output comes at the end, in order of time.
"""
