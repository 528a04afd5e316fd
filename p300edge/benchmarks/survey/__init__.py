"""The tables of `docs/models.md`: `python -m p300edge.benchmarks.survey`."""
