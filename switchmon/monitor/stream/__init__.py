"""Chunks of a continuous signal go in, and whole throws come out."""
