"""Messages from the inbox go in, and one transaction comes out, with their verdicts, states and answers."""
