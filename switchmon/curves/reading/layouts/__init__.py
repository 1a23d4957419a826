"""A table goes in, and drafts of its throws come out.

Each layout has a recogniser. Where two fit, or a column could mix several signals in one curve, the user is asked.
"""
