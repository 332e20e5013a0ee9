import threading

import pytest

from sdu_app import startup_notice
from sdu_app.startup_notice import say


@pytest.mark.parametrize(
    ("command", "said_first", "expected"),
    [("backfill", "", "sdu backfill: working...\n"), ("backfill", "done", "done\n"), ("status", "", "")],
)
def test_a_long_command_is_announced_unless_it_speaks_first(
    monkeypatch, capsys, command, said_first, expected
):
    monkeypatch.setattr(startup_notice, "_spoken", threading.Event())
    monkeypatch.setattr(startup_notice, "_AFTER_S", 0)
    before = set(threading.enumerate())
    if said_first:
        say(said_first)
    startup_notice.announce_soon(command)
    for thread in set(threading.enumerate()) - before:
        thread.join()
    assert capsys.readouterr().err == expected
