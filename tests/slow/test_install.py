"""The product as a user gets it: in an empty environment, outside the checkout."""

import subprocess
import sys
import venv
from pathlib import Path

import pytest

pytestmark = pytest.mark.slow
ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def commands(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    venv.create(folder, with_pip=True)
    return folder / "bin"


def install_and_demo(commands, source, folder, *flags):
    subprocess.run([commands / "pip", "uninstall", "--quiet", "--yes", "fungp-fleet"], check=True)
    subprocess.run([commands / "pip", "install", "--quiet", "-c", ROOT / "constraints.txt", source], check=True)
    done = subprocess.run([commands / "fungp", "demo", *flags], cwd=folder, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr
    return Path(done.stdout.partition("Report: ")[2].strip())


def test_demo_from_a_wheel(commands, tmp_path):
    subprocess.run([sys.executable, "-m", "build", "--outdir", tmp_path / "dist", ROOT], check=True)
    report = install_and_demo(commands, next((tmp_path / "dist").glob("*.whl")), tmp_path)
    assert "T01" in report.read_text()
    assert list(report.parent.rglob("*.css")) or "<style" in report.read_text()


def test_demo_from_a_git_url(commands, tmp_path):
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    assert "T01" in install_and_demo(commands, f"git+{ROOT.as_uri()}", tmp_path, "--direct").read_text()
