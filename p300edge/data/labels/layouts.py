"""The matrix that a speller is taken to have when its file gives none."""

from p300edge.runtime.layouts import matrix_layout

USUAL_LAYOUT = matrix_layout(
    ("ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ1234", "56789_"), columns_first=True
)
