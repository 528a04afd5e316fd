"""Keeps users' text from being run by a spreadsheet."""


def text_cell(text: str) -> str:
    """For a CSV file. Text that a spreadsheet would take for a formula gets an apostrophe first."""
    return "'" + text if text.lstrip(" ").startswith(("=", "+", "-", "@", "\t", "\r")) else text
