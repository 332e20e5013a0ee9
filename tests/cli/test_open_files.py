import resource

import pytest

from sdu_core.base.errors import MachineError
from sdu_core.base.machine import allow_enough_open_files


def test_a_low_limit_is_raised():
    before = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (40, before[1]))
    try:
        allow_enough_open_files()
        assert resource.getrlimit(resource.RLIMIT_NOFILE)[0] == min(1024, before[1])
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, before)


def test_a_limit_that_cannot_be_raised_is_refused(monkeypatch):
    monkeypatch.setattr(resource, "getrlimit", lambda _: (40, 40))  # a real hard limit could not be undone
    monkeypatch.setattr(resource, "setrlimit", lambda *_: None)
    with pytest.raises(MachineError, match="allows 40, and sdu needs 64"):
        allow_enough_open_files()
