"""The code goes in, and one page of the reference comes out of each module."""
