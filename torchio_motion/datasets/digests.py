"""Seeds and fingerprints that are the same in every run and on every worker."""

import hashlib

from .._core.version import code_digest

__all__ = ["fingerprint_of", "is_from_other_code", "seed_for", "text_digest"]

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


def fingerprint_of(*inputs: object) -> str:
    """What an output is kept by: the digest of this package's code, and one of the inputs."""
    return f"{code_digest()}-{text_digest(repr(inputs))}"


def is_from_other_code(fingerprint: object) -> bool:
    """Whether a stored fingerprint was made by any other state of this package."""
    return not str(fingerprint).startswith(f"{code_digest()}-")
