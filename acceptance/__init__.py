"""Checks that are too slow for `make test`, or that need root. The Makefile has a target for each."""
