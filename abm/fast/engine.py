"""The Python side of the compiled engine: it allocates the arrays, calls the compiled loop, and raises its errors."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.fast.lanes.running import Lanes
from abm.fast.lanes.source import lane_code
from abm.fast.machine_code import ScenarioCode
from abm.fast.tables import layout
from abm.fast.tables.arrays import address_table, blank_run, record_sizes, shape_arrays, working_arrays
from abm.fast.tables.process_tables import ProcessTables
from abm.replicate import run_errors
from abm.replicate.binding import BoundScenario
from abm.replicate.block import Block, Replicate
from abm.replicate.geometry import Geometry
from abm.replicate.process import Process
from abm.replicate.records import Histories, Recording, Records, Snapshot, collect
from abm.scenario.seeds import SEED_WORDS
from abm.scenario.starting_values import LETHAL_LOCI, MAX_PEDIGREE, NEUTRAL_LOCI
from abm.scenario.timeline import after_census

BUDGET = 1 << 24  # Proposals between returns to Python, which looks for Ctrl-C and at the run's pace.
_PARENTS = slice(*(list(layout.LIVED.names or ()).index(name) for name in ("parent_ages", "shortest")))
_PLACES = {name: place for place, name in enumerate(layout.ARRAYS)}


class FastEngine:
    """Runs replicates in lanes if it can, and otherwise one at a time, in arrays that it reuses. With `mapping`, every
    animal has a place and an age, and the place of every death and the time of every litter are recorded."""

    def __init__(self, bound: BoundScenario, recording: Recording | None = None, mapping: bool = False) -> None:
        self.bound, self._mapping = bound, mapping
        self.recording = recording or Recording()
        self._geometry: Geometry | None = None
        self._arrays: dict[str, Any] = {name: np.zeros(0, dtype) for name, dtype in layout.ARRAYS.items()}
        self._capacity = self._gene_capacity = self._node_capacity = 0
        self._sized: tuple[int, ...] = ()
        self._lanes: Lanes | None = None

    def lanes(self, process: Process | None) -> Lanes | None:
        """None if the process needs the general loop."""
        if process is None or self._mapping or (code := lane_code(process)) is None:
            return None
        if self._lanes is None or self._lanes.process is not process:
            self._lanes = Lanes(self.bound, process, code, self.recording)
        return self._lanes

    @property
    def at_once(self) -> int:
        """The fewest replicates that keep it busy."""
        return 16 if self._lanes else 1

    def prepare(self) -> None:
        """Compile, or load from the disk, so that it is not counted as simulating."""
        if not self.lanes(self.bound.central().geometry.process):
            self._shape(self.bound.central().geometry)
        self.tune()

    def tune(self) -> None:
        """Between blocks: change to code compiled for this scenario, once it has run for long enough to repay that."""
        if self._geometry:
            self.code.specialise_if_worthwhile()

    def run_block(self, block: Block) -> Histories:
        if lanes := self.lanes(block.only_process()):
            timeline, yearly_values = block.timeline(lanes.process), block.yearly_values(lanes.process)
            return lanes.run(timeline, yearly_values, block.starting_counts(), block.seeds, block.resumption)
        return collect(map(self.run, block), len(block), self.recording, self.bound.record_types)

    def run(self, replicate: Replicate) -> Records:
        """The next run writes over these arrays."""
        if lanes := self.lanes(replicate.geometry.process):
            resumption = replicate.resumption and replicate.resumption.of(None)
            counts = replicate.founders.numbers[None]
            one = lanes.run(replicate.timeline, replicate.yearly_values[None], counts, replicate.seed[None], resumption)
            return one.summed | {name: rows[0] for name, rows in one.by_run.items()}
        self.start(replicate)
        self._run_to(len(replicate.timeline))
        return self._records

    def start(self, replicate: Replicate) -> None:
        """Begin a replicate in the general loop, which can be stopped and looked at."""
        self._replicate = replicate
        self._reset()

    @property
    def arrays(self) -> dict[str, Any]:
        """The whole state of the run."""
        return self._arrays

    def advance(self, census: int) -> NDArray[np.int64]:
        """Run until just after this census, and return its counts."""
        self._run_to(after_census(self._replicate.timeline, census))
        return self._arrays["counts"].copy()

    @property
    def events(self) -> int:
        return int(self._run["events"])

    def records(self) -> Records:
        """A copy of them so far: the rows of later years mean nothing."""
        return {name: values.copy() for name, values in self._records.items()}

    def _view_records(self) -> Records:
        """The engine's own arrays, in the records' shapes."""
        arrays = self._arrays
        flat = arrays | {"counts": arrays["census"], "events": arrays["run"]["events"]}
        flat["strayed"] = arrays["run"]["strayed"]
        flat["parents"] = arrays["lived"].view(float).reshape(len(arrays["lived"]), -1)[:, _PARENTS]
        types = self.bound.record_types.items()
        return {name: flat[name].reshape(one.shape) for name, one in types if name in self.recording}

    def whereabouts(self) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        """The compartments and cells of a `snapshot`, without the cost of the rest."""
        animals = self._arrays["animals"][: self._run["used"]]
        living = animals["compartment"] >= 0
        return animals["compartment"][living], animals["cell"][living]

    def snapshot(self) -> Snapshot:
        animals = self._arrays["animals"][: self._run["used"]]
        living = animals["compartment"] >= 0
        places = np.append(np.cumsum(living) - 1, -1).astype(np.int32)
        land, plots, animals = self.bound.scenario.landscape, self._run["plots"], animals[living]
        owners = places[self._arrays["owners"][: -layout.LANES]].reshape(-1, land.rows * plots, land.columns * plots)
        spots = 1 << layout.SPOT_BITS
        within = (np.array(np.divmod(animals["spot"], spots)) + 0.5) / spots
        south, east = np.divmod(animals["cell"], land.columns) + within
        points = np.column_stack([east, land.rows - south]) * land.cell_km
        return Snapshot(animals["compartment"], animals["cell"], points, owners)

    def lived(self) -> NDArray[np.void]:
        """A `LIVED` record for each species, so far. It needs `mapping`."""
        lived, animals = self._arrays["lived"].copy(), self._arrays["animals"][: self._run["used"]]
        animals = animals[animals["compartment"] >= 0]
        species = self._arrays["kinds"]["species"][animals["compartment"]]
        np.maximum.at(lived["oldest"], species, self._run["time"] - animals["born"])
        return lived

    def death_maps(self) -> NDArray[np.int32]:
        """[species, entries, cells]"""
        return self._arrays["deaths"].reshape(self._run["species"], self._run["entries"], -1)

    def _link(self) -> None:
        self._table = address_table(self._arrays)
        self._address, self._run = self._table.ctypes.data, self._arrays["run"][0]

    def _shape(self, geometry: Geometry) -> None:
        """Set up all that depends on the process and the map."""
        scenario, process, arrays = self.bound.scenario, geometry.process, self._arrays
        if is_new := self._geometry is None or process is not self._geometry.process:
            tracked = set(scenario.species) if self._mapping else process.individuals
            self._assembly, self._tracks = ProcessTables(process, scenario.landscape, tracked), bool(tracked)
            given = self.bound, geometry, self._assembly, self._mapping, record_sizes(self.bound, self.recording)
            arrays |= self._assembly.arrays | working_arrays(*given)
            self._blank, self._records = blank_run(*given), self._view_records()
        arrays |= shape_arrays(geometry, self._assembly, scenario.landscape)
        self._blank[["plots", "parts"]] = geometry.plots, math.isqrt(len(arrays["between"]))
        self._geometry, self._sized = geometry, ()
        if is_new:
            self.code = ScenarioCode(arrays | {"run": self._blank})

    def _make_room(self) -> None:
        founders, process, arrays = self._replicate.founders, self._replicate.geometry.process, self._arrays
        life, genetic, named = founders.table, arrays["kinds"]["genetic"] > 0, len(process.plan.named)
        loci = (NEUTRAL_LOCI + LETHAL_LOCI * bool(life["lethal_chance"].any())) * bool(genetic.any())
        in_table = founders.kinship_table(process.reads_kinship) * bool(loci)
        tracked = int(life["number"][arrays["kinds"]["tracked"] > 0].sum())
        self._capacity = capacity = max(self._capacity, 128, 2 * (tracked + named))
        self._gene_capacity = genes = max(self._gene_capacity, 64, 2 * (int(life["number"][genetic].sum()) + named))
        side = min(genes, in_table)
        self._node_capacity = nodes = max(self._node_capacity, 8 * genes * (0 < in_table < genes))
        sized = {"capacity": capacity, "gene_capacity": genes, "loci": loci, "most_in_table": in_table, "side": side}
        timed = (arrays["kinds"]["timed"] | arrays["kinds"]["family"]).any()
        sized["leaves"] = leaves = 1 << (capacity - 1).bit_length() if timed else 0
        sized |= {"node_capacity": nodes, "pedigree": layout.TABLE if in_table else layout.NO_PEDIGREE}
        self._blank[list(sized)] = tuple(sized.values())
        if self._sized != tuple(sized.values()):
            self._sized, animals = tuple(sized.values()), capacity * self._tracks
            sizes = {"animals": animals, "members": 3 * animals + layout.SPARE_MEMBERS * len(life), "genome": animals}
            sizes["queue"] = max(2 * leaves, 2)
            sizes |= {"waiting": 2 * capacity, "genes": 2 * loci * genes, "family": animals * bool(process.families)}
            sizes |= dict.fromkeys(("next_gene", "node", "inbreeding"), genes)
            sizes |= {"kinship": side * side, "parents": nodes, "last_litter": animals * self._mapping}
            sizes["mating"] = animals * int(self._blank["limits_sires"][0])
            sizes["copies"] = 2 * animals * NEUTRAL_LOCI * bool(loci)
            # Memory is handed over as it is first written, so room that is never used costs nothing.
            arrays |= {name: np.zeros(size, layout.ARRAYS[name]) for name, size in sizes.items()}
            self._link()

    def _reset(self) -> None:
        replicate, arrays = self._replicate, self._arrays
        if replicate.geometry is not self._geometry:
            self._shape(replicate.geometry)
        if replicate.founders.table is not arrays["life"] or not self._sized:
            self._make_room()
        bands = replicate.founders.ages if self._tracks else arrays["bands"]
        given: dict[str, Any] = {"life": replicate.founders.table, "bands": bands, "timeline": replicate.timeline}
        given |= {"yearly_values": replicate.yearly_values, "maps": replicate.maps}
        if replicate.resumption:
            given |= {"resumed_counts": replicate.resumption.counts, "resumed_seed": replicate.resumption.seed}
        if replicate.geometry.process.families:
            given |= replicate.founders.families._asdict()
        for name, array in given.items():
            if array is not arrays[name]:
                arrays[name] = array
                self._table[_PLACES[name]] = array.ctypes.data, array.size
        arrays["run"][0] = self._blank[0]
        self._run["bands"] = len(bands)
        self._run["resumes_at"] = replicate.resumption.time if replicate.resumption else -1
        arrays["run"].view(np.uint64)[:SEED_WORDS] = replicate.seed

    def _run_to(self, stop: int) -> None:
        while True:
            run = self._run
            run["until"], run["budget"], run["status"] = stop, BUDGET, layout.RUNNING
            self.code(self._address, 1, 0)
            if run["status"] == layout.RUNNING:
                return
            if self.needs_restart(run):
                self._reset()

    def needs_restart(self, run: Any) -> bool:
        """Deal with a run that has stopped short: raise its error, or let it go on, or make more room for it.

        No draw depends on the size of the arrays, so a run that is started again retraces its steps.
        """
        scenario, status, time = self.bound.scenario, run["status"], float(run["time"])
        channel = self._assembly.terms[run["culprit"]].channel if self._assembly.terms else None
        if status == layout.PAUSED:
            run["tries"] += BUDGET
            run_errors.check_pace(scenario, time, run["events"], run["tries"])
            return False
        if status in (layout.NEEDS_ROOM, layout.NEEDS_GENES, layout.NEEDS_PEDIGREE):
            self._enlarge(status, time)
            return True
        if status == layout.NO_KINSHIPS:
            raise run_errors.too_many_relatives(scenario, time)
        if status == layout.TOO_MANY or channel is None:
            raise run_errors.too_many_animals(scenario, time, scenario.spec.max_animals)
        if status == layout.UNBOUNDED:
            raise run_errors.unbounded(scenario, time, channel)
        error = run_errors.bad_value if status == layout.BAD_VALUE else run_errors.bad_chance
        raise error(scenario, time, channel, float(run["value"]))

    def _enlarge(self, status: int, time: float) -> None:
        scenario, self._sized = self.bound.scenario, ()
        if status == layout.NEEDS_GENES:
            self._gene_capacity *= 2
        elif status == layout.NEEDS_PEDIGREE:
            if self._node_capacity >= MAX_PEDIGREE:
                raise run_errors.pedigree_too_long(scenario, time)
            # Room for the births that the rest of the run seems to hold, so that it seldom starts again twice.
            more = max(2.0, min(1.5 * scenario.years / max(time, 1.0), 64.0))
            self._node_capacity = min(int(self._node_capacity * more), MAX_PEDIGREE)
        elif self._capacity > 2 * scenario.spec.max_animals + 1024:
            raise run_errors.too_many_animals(scenario, time, scenario.spec.max_animals)
        else:
            self._capacity *= 2
