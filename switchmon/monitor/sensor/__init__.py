"""Whether a signal can be believed. A throw goes in, and what is wrong with its sensor comes out."""
