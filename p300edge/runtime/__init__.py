"""What runs on a device: NumPy and the standard library only."""
