"""Masks that need no knowledge of tissues: the head, the air and the blanked frame."""
