"""Head poses from markers, and the positions of NMR markers from their signals."""
