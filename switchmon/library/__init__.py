"""The public Python API, which `switchmon` exports and docs/python.md describes."""
