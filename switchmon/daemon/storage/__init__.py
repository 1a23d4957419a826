"""The side that faces the disk. A batch's changes go in as one transaction, and the history and the outbox come out.

The state is one SQLite file in WAL mode, which after a clean stop holds everything by itself. When the disk is full, a
transaction is rolled back and tried again every 3 s. The connection to the broker stays, so the outbox still goes out.
"""
