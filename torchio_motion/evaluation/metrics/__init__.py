"""The formula of each metric."""
