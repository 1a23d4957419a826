"""Simulated curves with their ground truth."""
