import pytest

from tests.support import make_affine, noise, save
from torchio_motion.cli import main


def content(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def run(capsys):
    """Run the command, expect success, and return what it printed."""

    def call(*arguments):
        code = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert code == 0, printed.err
        return printed

    return call


@pytest.fixture
def refused(capsys, tmp_path):
    """Run the command, expect one line of error and no change on disk, and return that line."""

    def call(*arguments):
        before = content(tmp_path)
        try:
            code = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            code = stop.code
        line, *more = capsys.readouterr().err.splitlines()
        assert not more, line
        assert code
        assert content(tmp_path) == before
        return line

    return call


@pytest.fixture
def scan(tmp_path):
    affine = make_affine((8, 1, 8), (4, 2, -6))
    return save(tmp_path / "in.nii.gz", noise(1, 10, 200, 12), affine)
