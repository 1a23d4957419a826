"""`switchmon backtest`: a history of any length through the monitor, switch by switch, on any number of workers."""
