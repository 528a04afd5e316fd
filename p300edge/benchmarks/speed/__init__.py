"""The published speed figures: their cases, measurement, tables and chart."""
