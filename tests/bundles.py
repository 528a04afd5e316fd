"""Graphs and bundles with random weights, which are quick to make."""

from functools import cache

from p300edge.quantize.untrained import untrained


@cache
def untrained_graph(model, channels, samples):
    return untrained(model, channels, samples)[1].graph
