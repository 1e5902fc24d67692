"""Telling a label map from a scan, by the names that common tools and datasets give them."""

import re
from pathlib import Path

from ..._core.image_files.reading import split_suffix

# These make a label map wherever they stand in a name, as in `aseg_in_T1`.
_SURE_WORDS = re.compile(r"aseg|aparc|wmparc|dseg|probseg|pveseg|synthseg")
# These do unless the name ends in a contrast, as `seg_study_T1w` does.
_USUAL_WORDS = re.compile(
    r"segs?|segmentations?|labels?|labelmaps?|(brain|head|lesion)?masks?"
    r"|parc|parcellation|ribbon|pve|mixeltype|gt"
)
_CONTRASTS = re.compile(r"(t1|t2|t2star|pd)w?|t1c|t1ce|flair|unit1|mprage|mp2rage|megre|mese")
_FOLDERS = re.compile(
    r"(gt[-_]?)?(labels?|masks?|segs?|segmentations?)([-_]?(tr|ts|va|val|train|test))?"
)
# FreeSurfer's skull-stripped scans, which hold intensities despite their names.
_STRIPPED_SCANS = ("brainmask.mgz", "brainmask.auto.mgz")
_PERSON = re.compile(r"(?<![A-Za-z])(sub|ses)-[A-Za-z0-9]+")
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")


def is_in_label_folder(path: Path) -> bool:
    """Whether a relative path lies in a folder such as nnU-Net's `labelsTr`."""
    return any(_FOLDERS.fullmatch(folder.lower()) for folder in path.parent.parts)


def has_label_name(path: Path) -> bool:
    """Whether an image is named as label maps are, such as `aseg.mgz` or `case1_seg.nii`."""
    if path.name in _STRIPPED_SCANS:
        return False
    stem, _ = split_suffix(path)
    name = _PERSON.sub("", stem.name)
    words = [word.lower() for word in _WORD.findall(name)]
    if any(_SURE_WORDS.fullmatch(word) for word in words):
        return True
    ending = re.split(r"[^a-z0-9]", name.lower())[-1]
    if _CONTRASTS.fullmatch(ending):
        return False
    return any(_USUAL_WORDS.fullmatch(word) for word in words)
