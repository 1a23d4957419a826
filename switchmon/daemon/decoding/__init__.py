"""The bytes of a message go in. Out come its throws or its command, or the reason why it cannot be used."""
