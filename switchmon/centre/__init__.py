"""`switchmon centre`: every box's messages in from the central broker, and one set of pages out.

`intake` stores each message, `network` holds the present in memory, and `actions` carries maintainers' commands to the
boxes. `records` offers all that to the same views that a box has. The centre never connects to a box.
"""
