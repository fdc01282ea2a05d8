"""lightloop as installed from a wheel, outside the checkout. It needs the package index."""

import subprocess
from pathlib import Path

import pytest

pytestmark = pytest.mark.integration


def run(*command, cwd):
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, check=True).stdout


def test_make_install_stages_a_service_whose_program_runs_the_demo(tmp_path):
    run("make", "install", f"DESTDIR={tmp_path}", cwd=Path(__file__).parents[2])
    unit = (tmp_path / "etc/systemd/system/lightloop.service").read_text()
    assert "lightloop run /etc/lightloop/site.yaml" in unit
    assert (tmp_path / "etc/systemd/system/lightloop-off.service").exists()
    assert (tmp_path / "usr/local/bin/lightloop").readlink() == Path("/opt/lightloop/bin/lightloop")
    assert "\nstate_dir: /var/lib/lightloop" in (tmp_path / "etc/lightloop/site.yaml").read_text()

    program = tmp_path / "opt/lightloop/bin/python", tmp_path / "opt/lightloop/bin/lightloop"
    assert program[1].read_text().startswith("#!/opt/lightloop/bin/python\n")
    assert "is OK" in run(*program, "check", "etc/lightloop/site.yaml", cwd=tmp_path)
    shown = run(*program, "demo", "--duration", "5s", cwd=tmp_path)
    assert "No MQTT broker" in shown and "bay-9" in shown
