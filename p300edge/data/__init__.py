"""Recordings: readers, the simulator, signal quality and epochs."""
