"""Measures how the time and memory of reading a file grow when it is ten times as large, in each format."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from support.formats import OUTLINES, TABLES, reserve, save_outline, save_table

# The first load pays for imports. Memory is the rise in the process's peak over one that read a tiny file.
READ = """
import json, sys, time, abm
tables = json.loads(sys.argv[1])
seconds = []
for _ in range(4):
    began = time.process_time()
    abm.load(tables)
    seconds.append(time.process_time() - began)
peak = next(line for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(min(seconds), int(peak.split()[1]) / 1000)
"""


def cost(folder: Path, kind: str, size: int) -> list[float]:
    """Seconds, and the peak in MB. It reads Linux's own record of the peak."""
    tables: dict[str, object] = {"format": 1, "name": "x", "years": 1, "species": {"a": {"initial": 1}}}
    path = folder / f"{size}.{kind}"
    if kind in OUTLINES:
        tables["landscape"] = {"habitat": str(save_outline(path, reserve(size)))}
    else:
        rows = [["year", "site", "poached"], *([1950 + row % 70, f"site {row // 70}", row % 7] for row in range(size))]
        tables["series"] = {"poached": {"file": str(save_table(path, rows)), "repeats": "sum"}}
    return list(map(float, subprocess.check_output([sys.executable, "-c", READ, json.dumps(tables)]).split()))


if __name__ == "__main__":
    print("| Format | Sizes | Seconds | Ratio | Further MB | Ratio |\n|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for kind in sys.argv[1:] or (*OUTLINES, *TABLES):
            size, unit = (10_000, "vertices") if kind in OUTLINES else (5000, "rows")
            (_, base), (short, few), (long, many) = (cost(Path(scratch), kind, n) for n in (20, size, 10 * size))
            print(
                f"| {kind} | {size:,} and {10 * size:,} {unit} | {short:.2f} and {long:.2f} | {long / short:.1f} | "
                f"{few - base:.0f} and {many - base:.0f} | {(many - base) / max(few - base, 1):.1f} |",
                flush=True,
            )
