"""Small scenarios, and checks whose tolerance comes from the standard error."""

import numpy as np

import abm
from abm.channels.plan import entries
from abm.fast.engine import FastEngine
from abm.park.model import MesaEngine
from abm.replicate.binding import BoundScenario
from abm.replicate.records import Recording, joined

# Some thousands of comparisons are made, and chance alone passes this once in 150,000.
Z = 4.5

HARES = """format = 1
name = "Hares"
years = 50

[parameters]
b = 0.3
K = 10

[species.hare]
initial = 5

[[rules]]
kind = "event"
rate = "b * hare"
change = { hare = 1 }

[[rules]]
kind = "event"
rate = "0.1 * hare + 0.2 * hare**2 / K"
change = { hare = -1 }
"""


def scenario(species, *rules, years=1, **tables):
    return abm.load({"format": 1, "name": "test", "years": years, "species": species, "rules": list(rules), **tables})


def rule(kind, species="a", **keys):
    return {"kind": kind, **({"species": species} if species else {}), **keys}


def write_grid(path, rows, cell_m=1000):
    header = f"ncols {len(rows[0])}\nnrows {len(rows)}\nxllcorner 500000\nyllcorner 3000000\ncellsize {cell_m}\n"
    path.write_text(header + "\n".join(" ".join(map(str, row)) for row in rows))
    return str(path)


RECORDS = (
    "counts",
    "yearly",
    "diversity",
    "ledger",
    "tallies",
    "fired",
    "firings",
    "move_factor",
    "parents",
    "moved",
    "variables",
    "costs",
    "spending",
    "carried",
    "events",
)
EVERYTHING = Recording(by_run=RECORDS, summed=("ledger", "tallies"))


def engine_of(name, park):
    """ "placed" is the fast engine's general path, with a place for every animal."""
    bound = BoundScenario(park)
    return MesaEngine(bound, EVERYTHING) if name == "mesa" else FastEngine(bound, EVERYTHING, mapping=name == "placed")


class Runs:
    """Every record is an attribute, with a row for each replicate."""

    def __init__(self, park, engine, replicates, seed=1):
        runner = engine_of(engine, park)
        found = joined([runner.run_block(block) for block in runner.bound.blocks(seed, range(replicates))])
        self.park = park
        vars(self).update({name: x.astype(int) if x.dtype.kind == "i" else x for name, x in found.by_run.items()})
        assert all((total == found.by_run[name].sum(axis=0)).all() for name, total in found.summed.items())
        self.in_lanes = runner.at_once > 1
        if self.in_lanes:  # Those that fill the vectors must be the very same as runs on their own.
            for index, replicate in enumerate(runner.bound.replicates(seed, range(min(replicates, 200)))):
                alone = runner.run(replicate)
                assert (alone["counts"] == self.counts[index]).all() and (alone["ledger"] == self.ledger[index]).all()

    def count(self, group="a", census=-1):
        return self.counts[..., list(self.park.plan.compartments.named(group))].sum(axis=-1)[:, census]

    def line(self, label, group="a"):
        """Each replicate's animals under a line of the ledger, as a positive number."""
        lines = [index for index, entry in enumerate(entries(self.park.plan)) if entry.label == label]
        assert lines, f"no line '{label}'"
        return np.abs(self.ledger[:, lines][..., list(self.park.plan.compartments.named(group))].sum(axis=(1, 2)))


def assert_mean(sample, expected, power=0.05):
    """The mean is as expected, and the sample is large enough to have shown an error of `power` times that."""
    error = np.std(sample, ddof=1) / np.sqrt(len(sample))
    assert abs(np.mean(sample) - expected) <= Z * error + 1e-9, f"{np.mean(sample)} is not {expected} ± {error}"
    assert Z * error <= power * abs(expected), f"too few replicates: ± {error} on {expected}"


def _least_gap_seen(first, second, what):
    """Check that two samples have the same mean and the same mean absolute deviation. Returns the least gap between
    their means that would have failed, as a share of the mean; or None if they do not vary."""
    first, second = np.asarray(first, dtype=float), np.asarray(second, dtype=float)
    centre = np.concatenate([first, second]).mean()
    for a, b in ((np.abs(first - centre), np.abs(second - centre)), (first, second)):
        error = np.concatenate([a, b]).std() * np.sqrt(1 / len(a) + 1 / len(b))
        assert abs(a.mean() - b.mean()) <= Z * error + 1e-9, f"{what}: {a.mean()} against {b.mean()} ± {error}"
    return Z * error / abs(centre) if error else None


def assert_alike(first, second, what="", power=0.05):
    """Two samples are alike, and are large enough to have shown a gap of `power` times their mean."""
    gap = _least_gap_seen(first, second, what) or 0
    assert gap <= power, f"{what}: too few replicates to see a gap under {gap:.1%}"


def assert_all_alike(samples, power=0.05):
    """Each named pair of samples is alike. Some count rare events, so `power` is asked of half of those that vary."""
    gaps = [gap for name, pair in samples.items() if (gap := _least_gap_seen(*pair, name))]
    assert np.median(gaps) <= power, f"too few replicates to see most gaps under {np.median(gaps):.1%}"
