"""Seeds and fingerprints that are the same in every run and on every worker."""

import hashlib

__all__ = ["seed_for", "text_digest"]


def seed_for(seed: int, *names: object) -> int:
    """A seed that depends on the run's seed and on names, and not on order."""
    text = "\0".join(map(str, (seed, *names))).encode(errors="surrogateescape")
    return int.from_bytes(hashlib.sha256(text).digest()[:7], "big")


def text_digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
