"""Checks and times a bundle's engines on the machine that it runs on."""
