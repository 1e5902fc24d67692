"""The centre line of a worm in a video."""
