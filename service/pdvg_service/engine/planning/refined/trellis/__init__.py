"""Chooses afresh where a route's corners fall, by dynamic programming in a band along it.

The optimiser can slide a corner, but cannot take it out of a narrow gap where its bank shows a
radar too much, nor carry a leg across a spike of the cross section. The trellis tries every
sequence of corners in the `band`, and `search` takes the best by the `ranges` in banked flight.
"""
