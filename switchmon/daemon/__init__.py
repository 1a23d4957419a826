"""The service on a box. Sensors' messages and commands go in, and verdicts, alerts, states, metrics and pages come out.

    broker -> decoding -> work -> monitor
       ^                   |
       +--- outbox <--- storage -> web

One thread does all the work, so a reload or a signal always falls between two transactions. `service` is its loop:
receive, commit, acknowledge. A throw, its verdict, the baseline, the alarms and the outgoing messages are committed in
one synced transaction, and only then is the message acknowledged. A second thread serves HTTP from its own read-only
connection to the database, and passes a page's actions to the first as `orders`.

Baselines live in the database. Memory holds those that were used last, and one line about every switch. The watchdog is
fed only by the worker's loop, so that systemd restarts a daemon which is stuck.
"""
