"""Run the code of one page of the manual in the current folder.

    python .ci/run_page.py PAGE HEAD

The `python` blocks run in order. Blocks that need the reader's files are marked `py`, and do not
run. The `torchio-motion` commands run on copies of the image HEAD and on a made-up trace.
"""

import contextlib
import io
import os
import re
import shlex
import shutil
import sys
from pathlib import Path

SCANS = ("T1w", "still", "moved", "boldref", "bids/sub-01/anat/sub-01_T1w")


def blocks(text: str, language: str) -> list[str]:
    return re.findall(rf"^```{language}\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def run_python(page: Path) -> int:
    """Run the `python` blocks in one namespace, and count them."""
    found = blocks(page.read_text(encoding="utf-8"), "python")
    names = {}
    for code in found:
        exec(compile(code, str(page), "exec"), names)
    return len(found)


def commands(text: str) -> list[list[str]]:
    """The arguments of each line of a `sh` block that starts with our command."""
    lines = "".join(blocks(text, "sh")).replace("\\\n", " ").splitlines()
    ours = [line for line in lines if line.startswith("torchio-motion ")]
    return [shlex.split(line, comments=True)[1:] for line in ours]


def write_inputs(head: Path) -> None:
    for name in SCANS:
        path = Path(f"{name}.nii.gz")
        path.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(head, path)
    Path("bids/dataset_description.json").write_text('{"Name": "One", "BIDSVersion": "1.10.0"}')
    rows = [f"{0.002 * (row % 3)} 0 0 0 {0.1 * (row % 4)} 0\n" for row in range(20)]
    Path("run_mcf.par").write_text("".join(rows))


def run_commands(page: Path) -> str:
    """Run the commands, and say how many finished.

    A command may refuse to work, since the page names files that only its reader has.

    Raises:
        RuntimeError: A command needs a package that is missing.
    """
    from torchio_motion.cli import main

    found = commands(page.read_text(encoding="utf-8"))
    refusals = []
    for words in found:
        with contextlib.redirect_stderr(io.StringIO()) as printed:
            code = main(words)
        if "pip install" in printed.getvalue():
            raise RuntimeError(f"{shlex.join(words)}: {printed.getvalue()}")
        if code:
            refusals.append(f"    {printed.getvalue().splitlines()[-1]}")
    return "\n".join([f"{len(found) - len(refusals)} of {len(found)} commands", *refusals])


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    page, head = (Path(argument).resolve() for argument in sys.argv[1:])
    os.environ |= {"MPLBACKEND": "agg", "OMP_NUM_THREADS": "1"}
    with contextlib.redirect_stdout(sys.stderr):
        count = run_python(page)
        # The blocks may have written the files that the commands write.
        Path("commands").mkdir()
        os.chdir("commands")
        write_inputs(head)
        summary = run_commands(page)
    print(f"{count} blocks, {summary}")
