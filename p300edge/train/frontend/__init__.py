"""Designs a front end, scales it to a wearer, and runs whole recordings through it."""
