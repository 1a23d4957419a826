"""The side that faces browsers and Prometheus."""
