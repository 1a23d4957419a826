"""The public Python API, which `switchmon` exports and docs/python.md describes.

Lists, arrays and pandas frames go in, and become throws. Arrays, verdicts and alerts come out.
"""
