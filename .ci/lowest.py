"""Print every lower bound in pyproject.toml as an exact pin, one on each line.

The output is a requirements file for the oldest environment that the package claims to run in.
"""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).parents[1] / "pyproject.toml"
# These extras hold tools for contributors. A tool without a bound is tested at its newest version.
TOOL_EXTRAS = ("dev", "docs", "lint", "all")

_NAME = re.compile(r"[\w.-]+")
_LOWER_BOUND = re.compile(r"(?:>=|==|~=)\s*([\w.]+)")


def lowest_pins(pyproject: str) -> list[str]:
    """Turn the requirements of a project into pins.

    Args:
        pyproject: The text of a pyproject.toml.

    Returns:
        `name==version` for each package that has a lower bound, sorted by name.

    Raises:
        ValueError: A package that users install has no lower bound, or a package has two.
    """
    content = tomllib.loads(pyproject)
    project = content["project"]
    groups = {
        "build-system": content["build-system"]["requires"],
        "dependencies": project["dependencies"],
        **project["optional-dependencies"],
    }
    lowest: dict[str, str] = {}
    for group, requirements in groups.items():
        for requirement in requirements:
            name = _NAME.findall(requirement)[0].lower()
            if name == project["name"]:
                continue
            bound = _LOWER_BOUND.search(requirement.partition(";")[0])
            if bound is None and group in TOOL_EXTRAS:
                continue
            if bound is None:
                raise ValueError(f"{requirement!r} in {group} needs a lower bound with >=")
            version = bound[1]
            if lowest.setdefault(name, version) != version:
                raise ValueError(f"{name} has two lower bounds, {lowest[name]} and {version}")
    return [f"{name}=={version}" for name, version in sorted(lowest.items())]


if __name__ == "__main__":
    try:
        print("\n".join(lowest_pins(PYPROJECT.read_text(encoding="utf-8"))))
    except ValueError as error:
        sys.exit(f"{PYPROJECT.name}: {error}")
