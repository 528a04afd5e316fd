"""Metrics, MACs and cycles, and the targets of `p300edge bench`."""
