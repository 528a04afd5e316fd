"""From an EEG calibration recording to a verified int8 P300 detector for wearables."""

__version__ = "0.2.0"
