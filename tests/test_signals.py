import signal
import subprocess
import sys

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform == "win32", reason="POSIX signals")]

HALF_WRITTEN = """
import signal, sys
from stefa_core.export.atomic import replacing
with replacing(sys.argv[1]) as scratch:
    scratch.write_text("half")
    signal.raise_signal(signal.SIGTERM)
"""
# Python runs this before the command. The signal then comes as NumPy is first imported.
INTERRUPTING = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
sys.addaudithook(lambda *event: event[1][:1] == ("numpy",) and signal.raise_signal(signal.SIGINT))
"""


def test_sigterm_leaves_the_old_file_and_no_other(tmp_path):
    (tmp_path / "out").write_text("old")
    assert subprocess.run([sys.executable, "-c", HALF_WRITTEN, tmp_path / "out"]).returncode == 143
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_ctrl_c_during_imports_is_quiet_only_in_the_command(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(INTERRUPTING)
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=":")
    ended = subprocess.run(
        [sys.executable, "-m", "stefa_core", "fit", "--help"], capture_output=True, text=True
    )
    assert (ended.returncode, ended.stderr) == (-signal.SIGINT, "")
    ended = subprocess.run(
        [sys.executable, "-c", "from stefa_core import fit"], capture_output=True, text=True
    )
    assert "KeyboardInterrupt" in ended.stderr
