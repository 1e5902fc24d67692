"""Files of other tools that give no head poses, each refused by name with the way forward."""

import re

from .source import Source

_OPENING = 4000  # characters in which to look for a mark
_ESTIMATE_ANEW = "estimate the motion with MCFLIRT, SPM, AFNI or ANTs"
_AS_TABLE = "a table with the columns x_mm, y_mm, z_mm, pitch_deg, roll_deg and yaw_deg, in RAS"

_BRAINVOYAGER = (
    "is a BrainVoyager file, whose axes, signs and pivot cannot be converted with certainty:"
    f" {_ESTIMATE_ANEW}, or save the movement as {_AS_TABLE}"
)
_SCT = (
    "is from the Spinal Cord Toolbox (SCT), which shifts each slice in its plane and estimates no"
    f" rigid pose: {_ESTIMATE_ANEW}, or save the shifts as a table with the columns x_mm, y_mm and"
    " z_mm, in RAS"
)
# These are known by the names that their tools give them.
_BY_NAME = {
    r".*\.(sdm|rtc)|.*_3dmc(_verbose)?\.log": _BRAINVOYAGER,
    r".*moco_params_[xy]\.nii": _SCT,
    r"art_(regression|movement_stats)_.*\.mat|art\..*_outliers\.txt": (
        "holds the regressors of ART (Artifact Detection Tools), which do not say whose motion"
        " parameters they were made from: read the file that ART was given, such as SPM's rp_*.txt"
    ),
    r".*eddy_(restricted_)?movement_rms": (
        "holds FSL eddy's summary of displacements, and no poses: read the *.eddy_parameters or"
        " *.eddy_movement_over_time beside it"
    ),
    r".*genericaffine\.mat": (
        "is a single binary transform of ANTs: read the *MOCOparams.csv of antsMotionCorr, or one"
        " ITK text file with a transform for each volume"
    ),
}


def refuse_other_tools(source: Source, *, as_table: bool) -> None:
    """Refuse such a file, unless it is a plain table and the user reads it `as_table`."""
    for pattern, problem in _BY_NAME.items():
        if re.fullmatch(pattern, source.name) and not as_table:
            raise source.error(problem)
    if source.path.is_dir() or source.name.endswith(".mat"):
        return
    opening = source.text[:_OPENING].lower()
    if re.search(r"^\W*nrofpredictors:", opening, re.MULTILINE):
        raise source.error(_BRAINVOYAGER)
    if as_table:
        return
    if re.search(r"translation.bv.x", opening):
        raise source.error(_BRAINVOYAGER)
    has_scts_name = "moco_params" in source.name and source.name.endswith(".tsv")
    if "mean(sqrt(x" in opening or (has_scts_name and source.table.width <= 2):
        raise source.error(_SCT)
