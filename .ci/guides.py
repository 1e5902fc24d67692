"""Run each guide with only what its own install line brings.

    python .ci/guides.py WHEEL FOLDER

The wheel is installed into the running environment, which should hold only PyTorch. Each extra is
then installed into an environment in FOLDER that also sees the packages of the one below it.
"""

import functools
import re
import subprocess
import sys
import sysconfig
import venv
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
RUN_PAGE = ROOT / ".ci" / "run_page.py"
GUIDES = [
    ROOT / "README.md",
    ROOT / "docs" / "tutorial.md",
    *sorted((ROOT / "docs" / "how-to").glob("*.md")),
]
_INSTALL_LINE = re.compile(r'pip install "\.\[([\w,]+)\]"')
_CODE = re.compile(r"^(```python$|torchio-motion )", re.MULTILINE)
_PAGES_AT_ONCE = 2


def extras_of(text: str) -> tuple[str, ...]:
    """The extras in a page's first install line, and none if it has no such line."""
    line = _INSTALL_LINE.search(text)
    return tuple(line[1].split(",")) if line else ()


def site_packages(prefix: Path) -> Path:
    return Path(sysconfig.get_path("purelib", "venv", {"base": str(prefix)}))


@functools.cache
def environment(wheel: Path, folder: Path, extras: tuple[str, ...]) -> Path:
    """Install the wheel with these extras, and return the folder of that environment."""
    prefix = Path(sys.prefix)
    if extras:
        below = site_packages(environment(wheel, folder, extras[:-1]))
        prefix = folder / "-".join(extras)
        venv.create(prefix, symlinks=True)
        link = f"import site; site.addsitedir({str(below)!r})\n"
        (site_packages(prefix) / "below.pth").write_text(link, encoding="utf-8")
    requirement = f"{wheel}[{','.join(extras)}]" if extras else wheel
    subprocess.run([prefix / "bin/python", "-m", "pip", "install", "-qq", requirement], check=True)
    return prefix


def passes(page: Path, prefix: Path, folder: Path) -> bool:
    """Run a page in a folder of its own, and print its output if it fails."""
    place = folder / "pages" / page.stem
    place.mkdir(parents=True)
    command = [prefix / "bin/python", RUN_PAGE, page, folder / "head.nii.gz"]
    done = subprocess.run(command, cwd=place, capture_output=True, text=True)
    verdict = f"FAILED\n{done.stdout}{done.stderr}" if done.returncode else done.stdout.strip()
    print(f"{page.relative_to(ROOT)} in {prefix.name}: {verdict}", flush=True)
    return done.returncode == 0


def main(wheel: Path, folder: Path) -> int:
    # This head stands in for the reader's own scans.
    save_head = "import torchio_motion as tm; tm.datasets.synthetic_head(3).t1.save('head.nii.gz')"
    demo = environment(wheel, folder, ("demo",))
    subprocess.run([demo / "bin/python", "-c", save_head], cwd=folder, check=True)

    runs = []
    with ThreadPoolExecutor(_PAGES_AT_ONCE) as pool:
        for page in GUIDES:
            text = page.read_text(encoding="utf-8")
            if _CODE.search(text):
                prefix = environment(wheel, folder, extras_of(text))
                runs.append(pool.submit(passes, page, prefix, folder))
    failed = sum(not run.result() for run in runs)
    print(f"{len(runs) - failed} passed, {failed} failed")
    return 1 if failed else 0


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    sys.exit(main(Path(sys.argv[1]).resolve(), Path(sys.argv[2]).resolve()))
