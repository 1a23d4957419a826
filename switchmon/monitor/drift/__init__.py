"""What a run of throws shows. Unusualness and baselines go in, and lasting changes, trends and forecasts come out."""
