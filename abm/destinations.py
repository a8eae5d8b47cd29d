"""The one way in which anything is written for a user: under a lock, as a draft, and then by renaming.

New files are written in a hidden folder on the same file system. The files that they replace are then moved into that
folder, and the new ones out of it. Those moves are first listed in a journal, so that a failure at any point can be
undone: at once or, if the process was killed, by the next one that claims the destination.
"""

import errno
import json
import os
import shutil
import sys
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from abm.errors import ScenarioError, WriteError

HIDDEN = ".rhinosim-"
"""What the names of our locks, drafts and records start with."""
_PAUSES = (0.05, 0.2, 1.0)
_REPEAT = "Mend that, and repeat the command: it goes on from any runs that it has finished."
_claims: dict[Path, int] = {}
"""The thread that holds each lock of this process."""


def is_on_its_own(path: Path) -> bool:
    """Whether it is a folder beside which nothing can be kept, such as a mount point in a container."""
    return path.is_dir() and (os.path.ismount(path) or not os.access(path.parent, os.W_OK))


def _real(path: Path) -> Path:
    """A link to a folder stands for that folder. A link to a file is replaced as it is."""
    return path.parent.resolve() / path.name if path.is_file() else path.resolve()


def _hidden(path: Path, purpose: str) -> Path:
    return path / f"{HIDDEN}{purpose}" if is_on_its_own(path) else path.with_name(f"{HIDDEN}{purpose}-{path.name[:60]}")


def _lock(path: Path) -> int | None:
    """An open file that no other process can lock until this one closes it or ends; or None if one has it now."""
    while True:
        file = os.open(path, os.O_RDWR | os.O_CREAT, 0o666)
        try:
            if sys.platform == "win32":
                import msvcrt

                msvcrt.locking(file, msvcrt.LK_NBLCK, 1)
            else:
                import fcntl

                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in (errno.EAGAIN, errno.EACCES, errno.EDEADLK):
                return file  # Some network file systems have no locks.
            os.close(file)
            return None
        if sys.platform == "win32" or os.fstat(file).st_nlink:
            return file
        os.close(file)  # Its last holder removed it just as we opened it.


def _unlock(path: Path, file: int) -> None:
    """Elsewhere the file must go while it is still locked. Windows removes it only once nothing has it open."""
    if sys.platform == "win32":
        os.close(file)
    with suppress(OSError):
        path.unlink()
    if sys.platform != "win32":
        os.close(file)


@contextmanager
def _naming_failures(path: Path, cure: str = _REPEAT) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if isinstance(error, ScenarioError):
            raise
        cause = os.strerror(error.errno) if error.errno else str(error)
        hint = ", perhaps because a file in it is open" * (isinstance(error, PermissionError) and cure == _REPEAT)
        raise WriteError(f"cannot write {path} ({cause}{hint}). Nothing was replaced. {cure}") from error


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Keep other commands from writing this file or folder. A thread may claim again what it already holds."""
    path, thread = _real(path), threading.get_ident()
    if _claims.get(path) == thread:
        yield
        return
    lock = _hidden(path, "lock")
    with _naming_failures(path, "Choose another --out, or mend that and repeat the command."):
        lock.parent.mkdir(parents=True, exist_ok=True)
        file = _lock(lock)
    if file is None:
        raise ScenarioError(f"another command is writing {path}. Wait for it to end, or choose another name.")
    _claims[path] = thread
    try:
        with _naming_failures(path):
            _clear_up(_hidden(path, "draft"))
        yield
    finally:
        del _claims[path]
        _unlock(lock, file)


def _rename(old: Path, new: Path) -> None:
    """Windows refuses while a file is open, as a virus scanner has each new one for a moment."""
    new.parent.mkdir(parents=True, exist_ok=True)
    for pause in _PAUSES:
        with suppress(PermissionError):
            old.rename(new)
            return
        time.sleep(pause)
    old.rename(new)


def _clear_up(work: Path) -> None:
    """Undo any moves that were begun and not finished, and remove the draft."""
    if (journal := work / "journal").exists():
        for move in reversed(json.loads(journal.read_bytes())):
            source, target = (Path(os.path.normpath(work / end)) for end in move)
            if not os.path.lexists(source) and os.path.lexists(target):
                _rename(target, source)
        journal.unlink()
    shutil.rmtree(work, ignore_errors=True)


def write_whole(path: Path, content: bytes) -> None:
    """One file that is ours alone, such as a checkpoint. No reader sees half of it."""
    draft = path.with_name(f"{path.name}.{os.getpid()}-{threading.get_ident()}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def files_in(folder: Path) -> list[str]:
    return sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*") if not path.is_dir())


def _move_in(work: Path, folder: Path, replaced: list[str]) -> None:
    new, names = work / "new", files_in(work / "new")
    for name in names:
        with (new / name).open("r+b") as file:  # A full disk may show only now.
            os.fsync(file.fileno())
    if not folder.exists():
        _rename(new, folder)
        return
    if taken := [name for name in names if name not in replaced and os.path.lexists(folder / name)]:
        raise ScenarioError(f"{folder / taken[0]} is in the way, and is left alone. Move it, and repeat the command.")
    moves = [(folder / name, work / "old" / name) for name in replaced] + [
        (new / name, folder / name) for name in names
    ]
    write_whole(work / "journal", json.dumps([[os.path.relpath(end, work) for end in move] for move in moves]).encode())
    for move in moves:
        _rename(*move)
    (work / "journal").unlink()
    for emptied in sorted({inner for name in replaced for inner in Path(name).parents[:-1]}, reverse=True):
        with suppress(OSError):
            (folder / emptied).rmdir()


@contextmanager
def drafting(path: Path, folder: Path, replaceable: Callable[[], Iterable[str]] = tuple) -> Iterator[Path]:
    """Yield an empty folder. If the block ends without error, its files take their places in `folder`.

    `path` is what the user named: that folder, or one of the files. `replaceable` names the files of `folder` that are
    to go, or refuses. It is asked both before and after the block. Nothing else is removed.
    """
    with claimed(path), _naming_failures(path):
        work = _hidden(_real(path), "draft")
        replaceable()
        try:
            (work / "new").mkdir(parents=True)
            yield work / "new"
            _move_in(work, folder.resolve(), list(replaceable()))
        finally:
            _clear_up(work)
