import subprocess
import sys

import pytest

from sdu_core.base.atomic import replacing, write_bytes

_KILLED_WHILE_WRITING = """
import os, pathlib, sys
from sdu_core.base.atomic import replacing
with replacing(pathlib.Path(sys.argv[1])) as temporary:
    temporary.write_bytes(b"half")
    os._exit(9)
"""


def test_a_failed_write_leaves_the_old_file(tmp_path):
    path = tmp_path / "file"
    write_bytes(path, b"old")
    with pytest.raises(ArithmeticError), replacing(path) as temporary:
        temporary.write_bytes(b"half")
        raise ArithmeticError
    assert list(tmp_path.iterdir()) == [path] and path.read_bytes() == b"old"


@pytest.mark.slow
def test_the_next_write_sweeps_up_after_the_dead_but_not_the_living(tmp_path):
    subprocess.run([sys.executable, "-c", _KILLED_WHILE_WRITING, tmp_path / "a"], check=False)
    assert len(list(tmp_path.glob(".*.part"))) == 1
    with replacing(tmp_path / "b") as temporary:
        temporary.write_bytes(b"b")
        write_bytes(tmp_path / "c", b"c")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["b", "c"]
