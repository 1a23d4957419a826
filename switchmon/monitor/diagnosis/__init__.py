"""Where and why a throw is faulty. A throw and its reference go in, and phases, a sentence and a cause come out."""
