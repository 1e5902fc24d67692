"""Which modules of the package pytest imports to look for doctests."""

from importlib.util import find_spec

# These cannot be imported without packages that the extra `dev` leaves out.
_NEEDS = {
    "torchio_motion/nnunet": "nnunetv2",
    "torchio_motion/deepinv.py": "deepinv",
    "torchio_motion/transforms/adapters/deepinv.py": "deepinv",
}
collect_ignore = [path for path, package in _NEEDS.items() if not find_spec(package)]
