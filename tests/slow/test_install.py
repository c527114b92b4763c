"""The product as a user gets it: in an empty environment, in a folder with packages named like ours."""

import subprocess
import sys
import venv
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]
INSTALL = "install", "--quiet", "--no-compile", "--constraint", ROOT / "constraints.txt"


@pytest.fixture(scope="module")
def commands(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True)
    return folder / "bin"


def install_and_run(commands, source, folder, *arguments):
    subprocess.run([commands / "pip", "uninstall", "--quiet", "--yes", "fungp-fleet"], check=True)
    subprocess.run([commands / "pip", *INSTALL, source], check=True)
    done = subprocess.run([commands / "fungp", *arguments], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return Path(done.stdout.partition("Report: ")[2].strip())


def test_a_flow_from_a_wheel_and_then_the_extras_of_the_docker_image(commands, scada, tmp_path, cwd):
    """`make test-lowest` runs the demo from an installed package."""
    subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT], check=True)
    (wheel,) = (tmp_path / "dist").glob("*.whl")
    report = install_and_run(commands, wheel, cwd, "run", scada)
    assert "T01" in report.read_text()
    assert list(report.parent.rglob("*.css")) or "<style" in report.read_text()
    subprocess.run([commands / "pip", *INSTALL, f"{wheel}[delta,s3]"], check=True)
    subprocess.run([commands / "python", "-c", "import deltalake, s3fs"], check=True)


def test_a_run_from_a_git_url(commands, scada, cwd):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    assert "T01" in install_and_run(commands, f"git+{ROOT.as_uri()}", cwd, "run", scada, "--direct").read_text()
