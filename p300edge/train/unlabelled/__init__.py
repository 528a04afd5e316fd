"""Infers a speller's labels from its structure: one symbol a selection is attended, or none."""
