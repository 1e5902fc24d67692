"""BIDS inheritance: which files of metadata apply to a file of data.

A file applies if it lies in the data's folder or in one above it in the dataset, has the suffix
that is asked for, and has no entity that the data's name lacks. JSON files are laid over each
other key by key, the nearest last. Of tables, only the nearest counts.
"""

import glob
import os
from collections.abc import Iterable
from pathlib import Path

from ..files import read_json

__all__ = ["applicable_files", "dataset_root", "merged"]


def dataset_root(path: Path) -> Path | None:
    """The folder above the `sub-<label>` folder that a file's name begins with, if there is one."""
    participant = path.name.partition("_")[0]
    if not participant.startswith("sub-"):
        return None
    for folder in _absolute(path).parents:
        if folder.name == participant:
            return folder.parent
    return None


def applicable_files(own: Path, root: Path | None) -> list[Path]:
    """List the files that apply, the most general first.

    Args:
        own: The file with all of the data's entities, such as `sub-01_task-nod_channels.tsv`
            beside `sub-01_task-nod_motion.tsv`. It need not exist.
        root: The top of the dataset. With `None`, nothing is inherited.

    Returns:
        The inherited files, and then `own` if it exists. A broken link counts, so that whoever
        reads it reports it.
    """
    found = [] if root is None else _inherited(own, root)
    if os.path.lexists(own):
        found.append(own)
    return found


def merged(paths: Iterable[Path]) -> dict[str, object]:
    """Read JSON files, each of which replaces the keys that it shares with those before it."""
    content: dict[str, object] = {}
    for path in paths:
        content.update(read_json(path))
    return content


def _inherited(own: Path, root: Path) -> list[Path]:
    *entities, ending = own.name.split("_")
    below_root = _absolute(own).relative_to(_absolute(root))
    found = []
    for folder in reversed(below_root.parents):
        is_own_folder = folder == below_root.parent
        applicable = []
        for path in (root / folder).glob(f"*{glob.escape(ending)}"):
            *its_entities, its_ending = path.name.split("_")
            is_own = is_own_folder and path.name == own.name
            if its_ending == ending and set(its_entities) <= set(entities) and not is_own:
                applicable.append(path)
        found += sorted(applicable, key=lambda path: (path.name.count("_"), path.name))
    return found


def _absolute(path: Path) -> Path:
    """Links stay as they are, since DataLad's lead out of the dataset's layout."""
    return Path(os.path.normpath(path.absolute()))
