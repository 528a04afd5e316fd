"""What a network learns from: classical detectors, other networks, and the windows they label."""
