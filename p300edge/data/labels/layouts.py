"""The matrix that a speller is taken to have when its file gives none."""

from p300edge.runtime.layouts import matrix_layout

_ROWS = ("ABCDEF", "GHIJKL", "MNOPQR", "STUVWX", "YZ1234", "56789_")

USUAL_LAYOUT = matrix_layout(_ROWS, columns_first=True)
ROWS_FIRST_LAYOUT = matrix_layout(_ROWS)
