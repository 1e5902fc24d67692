"""Moved copies of every scan in a dataset."""
