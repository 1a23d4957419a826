"""Densities, scoring and the model file: all that the trackside box needs of a model."""
