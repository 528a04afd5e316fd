"""The parts of `Detector`: its checks, clock, marker queue and ring buffer."""
