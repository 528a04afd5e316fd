"""Compares models on one data set: subjects -> splits -> a sweep of fits -> figures and tests."""
