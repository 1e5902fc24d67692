"""The transforms themselves, which are TorchIO's adapter to the drawing."""
