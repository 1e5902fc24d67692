"""The whole scanner: coils, fields and noise on the way in, and reconstruction on the way out."""
