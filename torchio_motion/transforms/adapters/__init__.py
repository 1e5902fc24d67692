"""Adapters that carry a transform into MONAI and into a PyTorch model."""
