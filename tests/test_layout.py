"""The rules of the code's layout and style that no linter checks."""

import ast
import graphlib
import io
import tokenize
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PACKAGE = "torchio_motion"
OPEN_TO_ALL = "_core"
NAMED_TUPLE_API = ("_fields", "_replace", "_asdict")
MOST_ANY_PER_1000_LINES = 8


def sources(*folders):
    """The text of each Python file, by its path from the root."""
    paths = [path for folder in folders for path in sorted((ROOT / folder).rglob("*.py"))]
    return {path.relative_to(ROOT): path.read_text(encoding="utf-8") for path in paths}


def is_private(name):
    return name.startswith("_") and not name.endswith("__")


def imported_names(node, path):
    """Each name that an import statement reaches, as the parts of its full dotted name."""
    if isinstance(node, ast.Import):
        return [tuple(alias.name.split(".")) for alias in node.names]
    if not isinstance(node, ast.ImportFrom):
        return []
    start = path.parts[: -node.level] if node.level else ()
    module = node.module.split(".") if node.module else ()
    return [(*start, *module, alias.name) for alias in node.names]


def may_import(path, name):
    """A private name is open to the folder that holds it, and to that folder's subfolders."""
    if name[0] != PACKAGE or name[1:2] == (OPEN_TO_ALL,):
        return True
    for depth, part in enumerate(name):
        owner = name[:depth]
        if (ROOT.joinpath(*owner).with_suffix(".py")).is_file():
            owner = owner[:-1]
        if is_private(part) and path.parts[: len(owner)] != owner:
            return False
    return True


def private_imports(files):
    found = []
    for path, text in files.items():
        for node in ast.walk(ast.parse(text)):
            for name in imported_names(node, path):
                if not may_import(path, name):
                    found.append(f"{path}:{node.lineno}: {'.'.join(name)}")
    return found


def defined_names(tree):
    """The functions, classes, variables and `self` attributes that a module defines."""
    names = set()
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            names.add(node.name)
        elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
            names.add(node.id)
        elif isinstance(node, ast.Attribute) and isinstance(node.ctx, ast.Store) and is_own(node):
            names.add(node.attr)
    return names


def is_own(attribute):
    return ast.unparse(attribute.value) in ("self", "cls", "super()")


def private_attributes(files):
    """Uses of `x._name` where only other folders define `_name`."""
    trees = {path: ast.parse(text) for path, text in files.items()}
    homes = {}
    for path, tree in trees.items():
        for name in defined_names(tree):
            homes.setdefault(name, set()).add(path.parent)
    found = []
    for path, tree in trees.items():
        allowed = {*path.parents, Path(PACKAGE, OPEN_TO_ALL)}
        for node in ast.walk(tree):
            if not isinstance(node, ast.Attribute) or not is_private(node.attr) or is_own(node):
                continue
            if node.attr in NAMED_TUPLE_API:
                continue
            if node.attr in homes and not homes[node.attr] & allowed:
                found.append(f"{path}:{node.lineno}: {ast.unparse(node)}")
    return found


def count_any(text):
    tokens = tokenize.generate_tokens(io.StringIO(text).readline)
    return sum(token.string in ("Any", "_Any") for token in tokens)


def assigns_several(node):
    """`a = b = c` or `a, b = x, y`, unless the latter only permutes its targets."""
    if len(node.targets) > 1:
        return True
    (target,) = node.targets
    if not all(isinstance(side, ast.Tuple | ast.List) for side in (target, node.value)):
        return False
    targets = sorted(map(ast.unparse, target.elts))
    values = sorted(map(ast.unparse, node.value.elts))
    return targets != values


def packed_assignments(files):
    found = []
    for path, text in files.items():
        for node in ast.walk(ast.parse(text)):
            if isinstance(node, ast.Assign) and assigns_several(node):
                found.append(f"{path}:{node.lineno}")
    return found


def import_graph(files):
    """The modules that each module imports, also within functions and for type checkers."""
    modules = {path.with_suffix("").parts: path for path in files}
    modules |= {path.parent.parts: path for path in files if path.name == "__init__.py"}
    graph = {path: set() for path in files}
    for path, text in files.items():
        for node in ast.walk(ast.parse(text)):
            for name in imported_names(node, path):
                if target := modules.get(name) or modules.get(name[:-1]):
                    graph[path].add(target)
    return graph


def test_no_import_goes_round_in_a_cycle():
    order = graphlib.TopologicalSorter(import_graph(sources(PACKAGE))).static_order()
    assert len(list(order)) == len(sources(PACKAGE))
    files = {Path(PACKAGE, "a.py"): "from .b import c", Path(PACKAGE, "b.py"): "from . import a"}
    with pytest.raises(graphlib.CycleError):
        graphlib.TopologicalSorter(import_graph(files)).prepare()


def test_no_module_is_imported_by_its_name_as_a_string():
    texts = sources(PACKAGE).items()
    assert [path for path, text in texts if f'import_module("{PACKAGE}' in text] == []


def test_no_folder_imports_a_private_name_of_another():
    assert private_imports(sources(PACKAGE)) == []


def test_no_folder_uses_a_private_attribute_of_another():
    assert private_attributes(sources(PACKAGE)) == []


def test_any_is_rare():
    texts = sources(PACKAGE).values()
    lines = sum(text.count("\n") for text in texts)
    assert 1000 * sum(map(count_any, texts)) / lines < MOST_ANY_PER_1000_LINES


def test_each_statement_assigns_one_thing():
    assert packed_assignments(sources(PACKAGE, "tests", "benchmarks")) == []


@pytest.mark.parametrize(
    ("importer", "statement", "allowed"),
    [
        ("kspace/a.py", "from ..motion import loop", True),
        ("kspace/a.py", "from ..motion.scores import ball_rms", True),
        ("kspace/a.py", "from .._core.checks import number", True),
        ("kspace/a.py", "from ._b import c", True),
        ("kspace/deep/a.py", "from .._b import c", True),
        ("kspace/a.py", "from .deep._b import c", False),
        ("kspace/a.py", "from ..motion._editing import loop", False),
        ("kspace/a.py", "from ..motion import _editing", False),
        ("kspace/a.py", "from ..motion.scores import _secret", False),
        ("kspace/a.py", "import torchio_motion.motion._editing", False),
        ("__init__.py", "from .motion._editing import loop", False),
    ],
)
def test_the_import_rule(importer, statement, allowed):
    assert (private_imports({Path(PACKAGE, importer): statement}) == []) == allowed


def test_the_attribute_rule():
    files = {
        Path(PACKAGE, "transforms/a.py"): "def _move(): ...\nmotion._move()",
        Path(PACKAGE, "cli/b.py"): "motion._move()",
    }
    assert private_attributes(files) == [f"{Path(PACKAGE, 'cli/b.py')}:1: motion._move"]


def test_any_is_counted_in_code_only():
    assert count_any("def f(x: Any) -> dict[str, Any]:\n    'Any text.'  # Any comment\n") == 2


@pytest.mark.parametrize(
    ("statement", "allowed"),
    [
        ("a, b = pair", True),
        ("a, b = b, a", True),
        ("pair = a, b", True),
        ("a, b = x, y", False),
        ("a, b = b, a + b", False),
        ("a = b = 0", False),
    ],
)
def test_the_assignment_rule(statement, allowed):
    assert (packed_assignments({Path("a.py"): statement}) == []) == allowed
