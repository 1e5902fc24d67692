"""The comparison of real and simulated nodding over a dataset."""
