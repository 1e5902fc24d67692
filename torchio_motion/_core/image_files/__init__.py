"""Reading and writing images in every format."""
