"""Checkpoints: finished chunks saved on disk, so that an interrupted run can be resumed."""

import shutil
import tempfile
import weakref
import zipfile
from bisect import bisect_right, insort
from pathlib import Path

import numpy as np

from abm.errors import ScenarioError
from experiments.runner.jobs import Chunk, Job

_MARK = "rhinosim-checkpoint"


class Checkpoints:
    """A chunk is written under another name and then renamed, so it is there whole or not at all."""

    def __init__(self, folder: Path) -> None:
        self.folder, self._jobs = folder, 0
        if folder.exists() and not (folder / _MARK).is_dir() and (folder.is_file() or any(folder.iterdir())):
            raise ScenarioError(f"{folder} exists and is not a checkpoint, so it is left alone. Choose another name.")
        self._found: dict[str, list[int]] = {}
        for key, _, start in (path.stem.partition("-") for path in folder.glob("*.npz")):
            if start.isdecimal():
                insort(self._found.setdefault(key, []), int(start))

    @classmethod
    def temporary(cls) -> "Checkpoints":
        """A store whose folder is deleted along with it."""
        store = cls(Path(tempfile.mkdtemp(prefix="rhinosim-")))
        weakref.finalize(store, shutil.rmtree, store.folder, ignore_errors=True)
        return store

    def admit(self, job: Job) -> None:
        """Refuse a job that differs from the one in this position of the interrupted run."""
        marks, self._jobs = self.folder / _MARK, self._jobs + 1
        if (marks / f"{self._jobs}-{job.key}").exists():
            return
        if any(marks.glob(f"{self._jobs}-*")):
            if any(self.folder.glob("*.npz")):
                raise ScenarioError(
                    f"{self.folder} holds part of a run with another scenario, seed or engine. Repeat the same command "
                    "to finish it, or delete that folder to start afresh."
                )
            shutil.rmtree(marks)
        marks.mkdir(parents=True, exist_ok=True)
        (marks / f"{self._jobs}-{job.key}").touch()

    def _path(self, job: Job, start: int) -> Path:
        return self.folder / f"{job.key}-{start}.npz"

    def next_start(self, job: Job, start: int) -> int:
        """Where the next chunk that an earlier run left begins; or else the job's end."""
        starts = self._found.get(job.key, [])
        return min([*starts[bisect_right(starts, start) :][:1], job.end])

    def read(self, job: Job, start: int) -> Chunk | None:
        """The chunk that begins with this replicate, or None if it is missing, damaged or too long."""
        try:
            with self._path(job, start).open("rb") as file, np.load(file) as stored:
                parts = (stored[name] for name in Chunk._fields)
                chunk = Chunk(*(part if part.ndim else part.item() for part in parts))
            chunk = chunk._replace(counts=chunk.counts.astype(np.int32))
            return chunk if start + len(chunk.counts) <= job.end else None
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def write(self, job: Job, chunk: Chunk) -> None:
        path = self._path(job, chunk.first)
        draft = path.with_suffix(".part")
        narrow = chunk.counts.astype(np.min_scalar_type(int(chunk.counts.max(initial=0))))
        try:
            with draft.open("wb") as file:
                np.savez(file, **chunk._replace(counts=narrow)._asdict())
            draft.replace(path)
        except OSError as error:
            draft.unlink(missing_ok=True)
            raise ScenarioError(
                f"cannot write to {self.folder} ({error.strerror}). What is finished is kept: fix the cause, and "
                "repeat the same command to go on."
            ) from None

    def discard(self, only_if_empty: bool = False) -> None:
        if not (only_if_empty and any(self.folder.glob("*.npz"))):
            shutil.rmtree(self.folder, ignore_errors=True)
