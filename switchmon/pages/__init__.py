"""States, verdicts and drawings in, and HTML or CSV out: for a box, for the centre, and for the reports.

The HTML comes from the Jinja templates in `templates/`, which escape all text. Python only works out the charts.
"""
