"""The package as users get it: from a wheel or a git URL, run outside the checkout."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent


@pytest.mark.slow
@pytest.mark.parametrize("way", ["wheel", "git"])
def test_chitwan_runs_once_installed(tmp_path, way):
    pip, target = [sys.executable, "-m", "pip", "--quiet"], tmp_path / "installed"
    if way == "wheel":
        subprocess.run([*pip, "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT], check=True)
    elif not (ROOT / ".git").exists():
        pytest.skip("this copy is not a git repository")
    source = next(tmp_path.glob("*.whl")) if way == "wheel" else f"git+{ROOT.resolve().as_uri()}"
    subprocess.run([*pip, "install", "--no-deps", "--target", target, source], check=True)

    def run(*words):
        environment = os.environ | {"PYTHONPATH": str(target)}
        return subprocess.run(
            [sys.executable, *words], cwd=tmp_path, env=environment, capture_output=True, check=True
        ).stdout

    assert str(target) in run("-c", "import abm; print(abm.load('chitwan').files)").decode()
    words = "run", "chitwan", "--set", "founders=216", "--replicates", "5", "--out", "out", "--json"
    result = json.loads(run(target / "bin" / "rhinosim", *words))
    assert result["species"]["rhino"]["mean"][0] == 216 and (tmp_path / "out" / "report.html").is_file()


def test_the_command_starts_without_heavy_libraries():
    code = "import sys, experiments.cli; print(*sys.modules)"
    loaded = set(
        subprocess.run([sys.executable, "-c", code], capture_output=True, check=True, text=True).stdout.split()
    )
    assert not loaded & {"numpy", "pandas", "numba", "sympy", "mesa", "matplotlib", "pydantic", "scipy"}
