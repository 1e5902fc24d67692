"""Which modules of the package pytest imports to look for doctests."""

from importlib.util import find_spec

# This folder cannot be imported without nnU-Net, which the extra `dev` leaves out.
collect_ignore = [] if find_spec("nnunetv2") else ["torchio_motion/nnunet"]
