"""The installer, into a staging root, and what systemd makes of the units."""

import os
import shutil
import subprocess
from pathlib import Path

import pytest

from receiver.settings import load_settings
from tests.support.processes import DFC

INSTALL = Path(__file__).parents[2] / "systemd" / "install.sh"


def install(root, program=DFC):
    variables = os.environ | {"DESTDIR": str(root), "DFC": str(program)}
    return subprocess.run([INSTALL], env=variables, capture_output=True, text=True)


def test_installing_again_keeps_the_configuration(tmp_path):
    assert install(tmp_path).returncode == 0
    assert {str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*") if path.is_file()} == {
        "etc/dfc/dfc.toml",
        "etc/systemd/system/dfc.service",
        "etc/systemd/system/dfc-monitor.service",
        "etc/sysusers.d/dfc.conf",
        "etc/udev/rules.d/70-dfc.rules",
    }
    config = tmp_path / "etc/dfc/dfc.toml"
    assert load_settings(config).output.journal == Path("/var/lib/dfc/alarms.jsonl")
    config.write_text("mine")
    assert install(tmp_path).returncode == 0
    assert config.read_text() == "mine"


def test_a_wrong_program_is_refused_before_anything_is_written(tmp_path):
    result = install(tmp_path, program=tmp_path / "missing")
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])


@pytest.mark.parametrize("name", ["dfc.service", "dfc-monitor.service"])
def test_the_unit_is_valid_and_hardened(tmp_path, name):
    if not shutil.which("systemd-analyze"):
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)("systemd is not installed")
    install(tmp_path)
    unit = tmp_path / "etc/systemd/system" / name
    verdict = subprocess.run(["systemd-analyze", "verify", unit], capture_output=True, text=True)
    assert verdict.returncode == 0
    assert name not in verdict.stderr
    exposure = ["systemd-analyze", "security", "--offline=true", "--threshold=25", unit]  # in tenths
    subprocess.run(exposure, capture_output=True, check=True)
