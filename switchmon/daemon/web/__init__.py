"""The side that faces browsers and Prometheus. Requests go in, and pages, JSON, metrics and orders come out.

The views read `Records`, which a box and the centre both offer, so one set of them serves both.
"""
