"""Runs every command once, and reads every file format. `make test-versions` runs it with the lowest versions that
pyproject.toml allows, and on the newest Python."""

import json
import os
import subprocess
import sys
import tempfile
import urllib.request
from pathlib import Path

import typer
from support.formats import OUTLINES, TABLES, reserve, save_outline, save_table

import abm
from experiments.cli import app

RHINOSIM = Path(sys.executable).with_name("rhinosim")
COMMANDS = """list
new park --from chitwan
import logistic.txt --out logistic.toml
check park.toml --trial
run park.toml --years 5 --replicates 20 --workers 2 --out run
run park.toml --years 1 --replicates 1 --engine mesa
analyze territory --scan mu_r=0.1:1 --out analyze
validate territory --check equations --check escape --effort 0.1 --out validate
study territory --replicates 2
compare park.toml --years 5 --replicates 4 --out compare
optimize park.toml --choose calving=0.2:0.4 --choose poaching=0,5 --years 5 --replicates 4 --search-runs 100 --out plan
sweep park.toml --vary calving=0.2,0.4 --years 5 --replicates 4 --no-bifurcations --out sweep
sensitivity park.toml --vary calving=0.2:0.4 --vary founders=100:300 --years 5 --samples 8 --replicates 2 --out sobol
sensitivity park.toml --vary calving=0.2:0.4 --vary founders=100:300 --years 5 --samples 4 --method morris
fit park.toml --prior calving=0.2:0.5 --years 30 --simulations 400 --particles 2 --keep 40 --replicates 10 --out fit"""


def view(folder):
    with subprocess.Popen(
        [RHINOSIM, "view", "territory", "--port", "0"], cwd=folder, stdout=subprocess.PIPE, text=True
    ) as server:
        try:
            address = server.stdout.readline().split()[1]
            assert (
                address.startswith("http://127.0.0.1:") and urllib.request.urlopen(address, timeout=120).status == 200
            )
        finally:
            server.kill()


def main(folder):
    (folder / "logistic.txt").write_text("dN/dt = r*N*(1 - N/100)\nr = 0.2\nN(0) = 10\n")
    lines = [line.split() for line in COMMANDS.splitlines()]
    assert {words[0] for words in lines} | {"view"} == set(typer.main.get_command(app).commands)
    for words in (["--help"], ["run", "--help"], ["--version"]):
        assert "rhinosim" in subprocess.check_output([RHINOSIM, *words], text=True)
    for words in lines:
        assert json.loads(subprocess.check_output([RHINOSIM, *words, "--json", "--quiet"], cwd=folder))["format"] == 1
    run = [RHINOSIM, "run", "chitwan", "--years", "5", "--replicates", "4", "--json", "--quiet"]
    general, own = (
        json.loads(subprocess.check_output(run, env=os.environ | {"RHINOSIM_COMPILE_AFTER": seconds}, timeout=120))
        for seconds in ("inf", "0")
    )
    assert general["species"] == own["species"]
    view(folder)
    for outline, table in zip(OUTLINES, TABLES * 2, strict=False):
        species = {"initial": 5, "census": str(save_table(folder / f"n.{table}", [["year", "n"], [2000, 5]]))}
        land = {"habitat": str(save_outline(folder / f"park.{outline}", reserve()))}
        park = abm.load({"format": 1, "name": "x", "years": 1, "species": {"a": species}, "landscape": land})
        assert park.censuses["a"].counts.tolist() == [5] and 340 < park.landscape.area_km2 < 347
    print(f"Every command ran, on Python {sys.version.split()[0]}.")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
