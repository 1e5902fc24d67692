"""The engine in torch operations, for gradients and for other devices."""
