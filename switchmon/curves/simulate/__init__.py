"""A description of a fleet and a seed go in, and simulated throws come out with their ground truth."""
