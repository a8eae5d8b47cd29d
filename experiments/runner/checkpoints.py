"""Checkpoints: finished chunks saved on disk, so that an interrupted run can be resumed."""

import io
import re
import shutil
import tempfile
import weakref
import zipfile
from bisect import bisect_right, insort
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from abm.destinations import write_whole
from abm.errors import ScenarioError, WriteError
from abm.replicate import Records
from experiments.runner.identity import code_identity
from experiments.runner.jobs import Chunk, Job

_MARK = "rhinosim-checkpoint"
_CHUNK = re.compile(r"[0-9a-f]{24}-\d+\.(npz|(npz\.[\d-]+\.)?part)")


def _narrowed(values: NDArray[Any]) -> NDArray[Any]:
    """Whole numbers in the smallest type that holds them."""
    if values.dtype.kind != "i":
        return values
    return values.astype(np.min_scalar_type(min(int(values.min(initial=0)), -1 - int(values.max(initial=0)))))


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
        own = [marks / f"code-{code_identity()}", marks / f"{self._jobs}-{job.key}"]
        if self._found and not all(mark.exists() for mark in own):
            if not own[0].exists():
                raise ScenarioError(
                    f"{self.folder} holds part of a run that other code made, and this is rhinosim {code_identity()}. "
                    "Finish it with that code, or delete that folder to start afresh."
                )
            if any(marks.glob(f"{self._jobs}-*")):
                raise ScenarioError(
                    f"{self.folder} holds part of a run with another scenario, seed or engine. Repeat the same command "
                    "to finish it, or delete that folder to start afresh."
                )
        if self._jobs == 1 and not self._found:
            shutil.rmtree(marks, ignore_errors=True)
        with self._naming_failures():
            marks.mkdir(parents=True, exist_ok=True)
            for mark in own:
                mark.touch()

    @contextmanager
    def _naming_failures(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise WriteError(
                f"cannot write to {self.folder} ({error.strerror}). What is finished is kept: fix the cause, and "
                "repeat the same command to go on."
            ) from None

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
                first, began, ended, at_once = stored["about"].tolist()
                records: dict[str, Records] = {"by_run": {}, "summed": {}}
                for key in set(stored) - {"about"}:
                    part, name, dtype = key.split(" ")
                    records[part][name] = stored[key].astype(dtype)
            chunk = Chunk(int(first), records["by_run"], records["summed"], began, ended, int(at_once))
            return chunk if start + chunk.size <= job.end else None
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return None

    def write(self, job: Job, chunk: Chunk) -> None:
        arrays: dict[str, Any] = {
            f"{part} {name} {values.dtype}": _narrowed(values)
            for part, records in (("by_run", chunk.by_run), ("summed", chunk.summed))
            for name, values in records.items()
        }
        with self._naming_failures():
            np.savez(content := io.BytesIO(), about=[chunk.first, chunk.began, chunk.ended, chunk.at_once], **arrays)
            write_whole(self._path(job, chunk.first), content.getvalue())

    def discard(self, only_if_empty: bool = False) -> None:
        """Anything that someone else has put in the folder stays."""
        ours = [path for path in self.folder.glob("*") if _CHUNK.fullmatch(path.name)]
        if only_if_empty and ours:
            return
        with suppress(OSError):
            for path in ours:
                path.unlink()
            if self.folder.exists() and list(self.folder.iterdir()) != [self.folder / _MARK]:
                for mark in (self.folder / _MARK).glob("*"):
                    mark.unlink()
            else:
                shutil.rmtree(self.folder)
