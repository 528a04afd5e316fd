"""The published accuracy figures: `python -m p300edge.benchmarks.accuracy`."""
