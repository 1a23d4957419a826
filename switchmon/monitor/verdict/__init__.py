"""One throw against its reference. An assessed throw goes in, and the verdict of the decision table comes out."""
