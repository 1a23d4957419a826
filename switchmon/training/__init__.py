"""EM, starts, selection, refinement and evaluation. The daemon never imports this."""
