"""The side that faces the MQTT broker. Packets go in and fill the inbox, and the outbox's messages come out.

These are the ways in which a message could be lost, and what is done about each.

The session ends with the connection
    The client id is fixed, the start is not clean, and the session expires after 30 days. A lost session is counted.
A crash with messages in hand
    Messages are acknowledged after the commit, at QoS 1, and redeliveries are recognised.
Message ids are reused after a reconnection
    Each connection has a new client and a new inbox, and acknowledges in order of arrival.
Bad messages fill the broker's window
    They are explained and acknowledged too. A bug costs one message, which is rejected as `internal`.
The broker exceeds its window, or sends 256 MB
    Reads are bounded, and an oversize message is cut short as it streams in.
The broker's answers queue behind a backlog of throws
    An answer is timed only while nothing else is arriving, so a backlog costs no connection.
Retained messages come again
    Those with no identity are rejected. Under MQTT 5, a command keeps its retain flag across a bridge.
Subscriptions outlive their configuration
    They are stored, and taken back when they are no longer wanted.
Shared subscriptions split a switch's history
    They are refused. Switches are divided by filter instead.
Two clients have one id
    Default ids differ by state folder, and repeated evictions show in the log and in a rule.
paho's queue is in memory, and resends by itself
    The outbox is on disk, and a message leaves it only when the broker has confirmed it.
A clean disconnect sends no will
    The daemon sends for 2 s at most and publishes `offline`. If that is not confirmed, it leaves it to the will.
TLS failures are silent, and boxes reconnect together
    Each new cause is logged, and the back-off has jitter.

Both sides set TCP_NODELAY, since small packets would otherwise wait 40 ms.
"""
