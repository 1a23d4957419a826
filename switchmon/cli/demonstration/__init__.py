"""The parts of `switchmon demo`: a broker, the real boxes and centre, a story for them, and its audience."""
