"""Seeds and fingerprints that are the same in every run and on every worker."""

import hashlib

__all__ = ["seed_for", "text_digest"]

# Seven bytes fit in the signed 64-bit integer that torch takes as a seed.
_SEED_BYTES = 7


def seed_for(seed: int, *names: object) -> int:
    """A seed that depends on the run's seed and on names, and not on order."""
    text = "\0".join(str(part) for part in (seed, *names))
    digest = hashlib.sha256(text.encode(errors="surrogateescape")).digest()
    return int.from_bytes(digest[:_SEED_BYTES], "big")


def text_digest(text: str) -> str:
    """SHA-256 of a text, in hexadecimal digits."""
    return hashlib.sha256(text.encode()).hexdigest()
