import os

import psutil
import pytest

from sdu_app.service import child
from sdu_app.service.child import Child
from testkit.served import is_alive
from testkit.support import ROOT, wait_until

pytestmark = pytest.mark.slow


def start(tmp_path, code):
    (tmp_path / "program.py").write_text(code)
    path = os.pathsep.join(map(str, (tmp_path, ROOT)))
    return Child("worker", ["program"], {**os.environ, "PYTHONPATH": path}, tmp_path)


def test_a_log_keeps_its_newest_lines_within_bounds(tmp_path, monkeypatch):
    monkeypatch.setattr(child, "LOG_BYTES", 1000)
    talker = start(
        tmp_path, "import os\nfor n in range(900): os.write(1, b'100%s \\xff line ' + b'%d\\n' % n)"
    )
    wait_until(lambda: talker.last_line.endswith("line 899") and talker.exit_code() == 0, "the last line")
    talker.stop()
    sizes = [path.stat().st_size for path in tmp_path.glob("worker.log*")]
    assert len(sizes) == 3 and max(sizes) < 1010
    assert talker.log.read_text().endswith("100%s \ufffd line 899\n")


def test_a_child_that_keeps_ending_is_started_ever_more_slowly(tmp_path):
    failing = start(tmp_path, "raise SystemExit(3)")
    news = [wait_until(failing.revive, "its end") for _ in range(2)]
    failing.stop()
    assert "exit code 3, and starts again in 1 s" in news[0] and "in 2 s" in news[1]


def test_a_stop_ends_what_ignores_sigterm_and_what_that_started(tmp_path, monkeypatch):
    monkeypatch.setattr(child, "_STOP_WITHIN_S", 0.2)
    code = (
        "import signal, subprocess\nsignal.signal(signal.SIGTERM, signal.SIG_IGN)\n"
        "sleeper = subprocess.Popen(['sleep', '60'])\nprint(sleeper.pid)\nsleeper.wait()"
    )
    stubborn = start(tmp_path, code)
    wait_until(lambda: stubborn.last_line.isdigit(), "its child")
    sleeper = psutil.Process(int(stubborn.last_line))
    stubborn.stop()
    assert stubborn.exit_code() == -9
    wait_until(lambda: not is_alive(sleeper), "the end of its child", 5)
