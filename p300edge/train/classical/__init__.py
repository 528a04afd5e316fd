"""The classical detectors that networks are compared with."""
