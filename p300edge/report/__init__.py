"""The `report.html` of a bundle: one page that opens offline."""
