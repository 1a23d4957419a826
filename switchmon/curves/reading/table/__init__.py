"""Rows of text go in. Out comes a table with its header found, whose cells can be read as numbers, lists or times.

Titles, comments, repeated headers and totals are left out and counted. Anything else that is no value is an error.
"""
