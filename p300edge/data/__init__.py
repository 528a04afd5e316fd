"""A `Recording` and how to get one: readers, labels, quality, splits and the simulator."""
