"""Float models, classical detectors and the recipes that fit them."""
