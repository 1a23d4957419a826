"""One file's bytes go in. Out comes a table for the layouts, or drafts of throws where the format names its signals.

The content tells the format, whatever the name ends in. A format that is known but not read gets advice that fits it.
"""
