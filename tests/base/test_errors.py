import errno
import os
import zlib

import pytest

from sdu_core.base.atomic import read_json
from sdu_core.base.errors import (
    Fault,
    InternalError,
    MachineError,
    Malformed,
    ScanError,
    ScanGone,
    SourceError,
    explain,
    reading,
    whose,
)
from sdu_core.base.settings import Settings
from sdu_core.store.settings import stored_products
from testkit.support import no_more_open_files


def system_error(number):
    return OSError(number, os.strerror(number))


def caused(error, cause):
    error.__cause__ = cause
    return error


@pytest.mark.parametrize(
    ("error", "fault"),
    [
        (ScanError("cut short"), Fault.FILE),
        (Malformed("no header"), Fault.FILE),
        (zlib.error("bad check"), Fault.FILE),
        (ScanGone("not there"), Fault.SOURCE),
        (SourceError("no answer"), Fault.SOURCE),
        *((system_error(n), Fault.MACHINE) for n in (errno.EMFILE, errno.EIO, errno.EACCES, errno.ESTALE)),
        (MemoryError(), Fault.MACHINE),
        (RuntimeError("can't start new thread"), Fault.MACHINE),
        (ImportError("x.so: cannot open shared object file: Too many open files"), Fault.MACHINE),
        (KeyError("Unable to open object (file read failed: errno = 5)"), Fault.MACHINE),
        (caused(ValueError("wrapped"), system_error(errno.ENFILE)), Fault.MACHINE),
        *(
            (kind("a slip"), Fault.SDU)
            for kind in (ValueError, IndexError, KeyError, TypeError, OverflowError)
        ),
    ],
    ids=str,
)
def test_each_error_has_one_owner(error, fault):
    assert whose(error) is fault


@pytest.mark.parametrize(
    ("error", "raised", "words"),
    [
        (OSError("file signature not found"), ScanError, "file signature not found"),
        (system_error(errno.EMFILE), MachineError, "a.nc: this machine .* `ulimit -n 1024`"),
        (system_error(errno.EACCES), MachineError, "a.nc: Permission denied"),
        (IndexError("a slip"), InternalError, "a.nc: unexpected IndexError.* fault of sdu"),
    ],
)
def test_a_parsers_own_signs_of_damage_do_not_cover_other_faults(error, raised, words):
    with pytest.raises(raised, match=words), reading("a.nc", ScanError, (OSError,)):
        raise error


def test_a_shortage_is_not_blamed_on_a_path():
    assert "permissions" not in explain(OSError(errno.EMFILE, "Too many open files", "a.nc"))


def test_a_note_or_a_folder_that_cannot_be_opened_now_is_not_taken_for_absent(tmp_path):
    (tmp_path / "daily").mkdir()
    (tmp_path / "daily/product.json").write_text("{}")
    settings = Settings(store=tmp_path)
    with no_more_open_files():
        with pytest.raises(MachineError):
            read_json(tmp_path / "daily/product.json")
        with pytest.raises(OSError, match="Too many open files"):
            stored_products(settings)
    assert stored_products(settings) == ["daily"]
