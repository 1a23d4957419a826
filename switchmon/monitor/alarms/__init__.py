"""What people are told. Faulty throws, drift and commands go in, and alarms, alerts and the worklist come out."""
