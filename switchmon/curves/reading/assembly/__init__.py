"""Drafts go in, and throws come out, with their facts read and their recordings cut.

What only all throws together can show comes last: the usual spelling of a name, the usual unit, and repeats.
"""
