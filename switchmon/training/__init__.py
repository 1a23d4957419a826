"""Throws and settings go in, and a model or its evaluation comes out. The daemon never imports this.

`train` has the order of the steps: choose the grid, screen unlabelled history, fit and select each class's mixture, fit
the second stage, and learn the envelopes, the phases and each switch's references.
"""
