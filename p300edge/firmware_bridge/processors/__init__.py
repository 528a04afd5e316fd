"""The emulators behind `machine.py`: each runs a function, and records where it went."""
