"""Reading the spectrum of a moved object along lines, planes and slices."""
