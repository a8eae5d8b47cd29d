"""Users' files as bytes or text, within a size limit and in whatever encoding they were saved."""

import codecs
import hashlib
import io
import re
import stat
import zipfile
from pathlib import Path

from abm.errors import ScenarioError

MAX_BYTES = 20_000_000
# UTF-32's marks come first, since one of them starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
SIDE_SUFFIXES = (".prj", ".aux.xml", ".tfw", ".tifw", ".wld", ".msk", ".shx", ".dbf", ".cpg", "-wal")
"""The files that belong to a map of the same name."""
_ESCAPES = {"\n": ("n", "line break"), "\r": ("r", "carriage return"), "\t": ("t", "tab")}
_ESCAPES |= {"\b": ("b", "backspace"), "\f": ("f", "form feed")}
_CODE_PAGES = [f"cp{page}" for page in (1252, 1250, 1251, 1253, 1254, 1256, 850, 932, 949)] + ["gbk", "mac_roman"]


def check_name(name: str) -> None:
    """In TOML's double quotes, the backslashes of a Windows path such as "data\\new.csv" make other characters."""
    if escape := next((letter for letter in name if letter in _ESCAPES), None):
        written = "".join(f"\\{_ESCAPES[letter][0]}" if letter in _ESCAPES else letter for letter in name)
        code, meaning = _ESCAPES[escape]
        raise ScenarioError(
            f'the file name "{written}" has a {meaning} in it, because TOML reads \\{code} in double quotes as one. '
            f'Write / in place of \\, as in "{written.replace(chr(92), "/")}", or use single quotes.'
        )


def side_file(path: Path, *suffixes: str) -> Path | None:
    """The first file beside `path` that has its name with one of these suffixes, added or in place of its own."""
    names = (stem + case(suffix) for suffix in suffixes for stem in (path.name, path.stem) for case in (str, str.upper))
    return next(
        (one for one in map(path.with_name, names) if one.is_file() and not one.is_symlink() and one.stat().st_size),
        None,
    )


def side_files(path: Path) -> list[Path]:
    return [side for suffix in SIDE_SUFFIXES if (side := side_file(path, suffix))]


def digest_of(path: Path) -> str:
    """Of what a file and its side files hold. It is empty if one cannot be read."""
    digests = []
    for one in (path, *side_files(path)):
        try:
            with one.open("rb") as file:
                digests.append(hashlib.file_digest(file, "sha256").hexdigest())
        except OSError:
            return ""
    return " ".join(digests)


def open_zip(data: bytes, name: str, max_bytes: int) -> zipfile.ZipFile:
    """An archive that unpacks to at most `max_bytes`. Python reads no more of a member than its stated size."""
    try:
        archive = zipfile.ZipFile(io.BytesIO(data))
    except (zipfile.BadZipFile, NotImplementedError, ValueError):
        raise ScenarioError(f"{name}: this zipped file is damaged or cut short. Save it again.") from None
    if sum(part.file_size for part in archive.infolist()) > max_bytes:
        raise ScenarioError(
            f"{name}: it unpacks to over the limit of {max_bytes / 1e6:g} MB. Save only the part that is needed."
        )
    return archive


def check_file(path: Path, max_bytes: int) -> None:
    """Refuse anything but a regular file of 1 to `max_bytes` bytes: a pipe or a device could block for ever."""
    try:
        status = path.stat()
    except FileNotFoundError:
        raise ScenarioError(f"{path}: there is no such file. Check its name and folder.") from None
    except (OSError, ValueError) as error:
        raise ScenarioError(f"{path}: cannot be opened ({getattr(error, 'strerror', error)}).") from None
    if not stat.S_ISREG(status.st_mode):
        raise ScenarioError(f"{path}: this is a folder or a device. Name a file.")
    if status.st_size == 0:
        raise ScenarioError(f"{path.name}: the file is empty.")
    if status.st_size > max_bytes:
        raise ScenarioError(
            f"{path.name}: the file is {status.st_size / 1e6:,.1f} MB, over the limit of {max_bytes / 1e6:g} MB. "
            "Save only the part that is needed."
        )


def read_bytes(path: Path, max_bytes: int = MAX_BYTES, first: int | None = None) -> bytes:
    """The whole file, or its `first` bytes."""
    check_file(path, max_bytes)
    try:
        with path.open("rb") as file:
            return file.read(first or path.stat().st_size)
    except OSError as error:
        raise ScenarioError(f"{path}: cannot be read ({error.strerror}).") from None


def read_text(path: Path, max_bytes: int = MAX_BYTES, encoding: str | None = None) -> str:
    """The file's text, with no byte-order mark and with every line ending as a line feed."""
    return decode(read_bytes(path, max_bytes), path.name, encoding)[0]


def decode(data: bytes, name: str, encoding: str | None = None) -> tuple[str, str]:
    """The text of the file called `name`, and the encoding that it was read in. A byte-order mark has the last word."""
    encoding = next((marked for mark, marked in _MARKS.items() if data.startswith(mark)), encoding or _guess(data))
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise ScenarioError(f"{name}, line {line}: this is not {encoding} text. Save the file as UTF-8.") from None
    except (LookupError, ValueError):
        raise ScenarioError(f"{name}: {encoding!r} is no known encoding. Try 'utf-8' or 'cp1252'.") from None
    text = text.rstrip("\x1a\0")  # Old DOS programs mark or pad the end of a file.
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise ScenarioError(f"{name}, line {line}: a zero byte shows that this is not a text file. Save it as UTF-8.")
    return re.sub(r"\r\r\n|\r\n?", "\n", text.replace("\ufeff", "")), encoding


def _guess(data: bytes) -> str:
    start = data[:4096]
    if start.count(0) > len(start) / 4:
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    try:
        data.decode("utf-8")
    except UnicodeDecodeError:
        pass
    else:
        return "utf-8"
    # Statistics mislead on a few accents, so lone ones are taken as Western European. Digits read alike in all.
    if not re.search(rb"[\x81\x8d\x8f\x90\x9d]|[\x80-\xff]{3}", data):
        return "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(data, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "latin-1"
