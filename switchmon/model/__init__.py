"""All that a trackside box needs of a model. A model file and throws go in, and assessments come out.

An assessment holds the class probabilities, the profile and the phases. The fleet's `envelope` and a switch's own
`reference` then say how unlike the sound throws it is. Both remember throws as the same `traits`, and end in the same
`limits`. They differ in how they find the nearest throw, because stored tolerances were fitted for the envelope's way.
"""
