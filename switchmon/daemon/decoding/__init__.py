"""From the bytes of a message to throws or a command, or to the reason why it cannot be used."""
