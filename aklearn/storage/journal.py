"""An append-only file of JSON lines, each with a checksum, synced as it is written."""

from __future__ import annotations

import contextlib
import errno
import io
import json
import os
import sys
import zlib
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from filelock import BaseFileLock, FileLock, SoftFileLock, Timeout

from aklearn.base.errors import StoreError, storage_error

Record = dict[str, Any]
_CHECK = b',"crc":'
_TRIAL = 1024  # bytes, about a call's record


def _encode(record: Record) -> bytes:
    body = json.dumps(record, separators=(",", ":"), allow_nan=False).encode()[:-1]
    return b"%s%s%d}\n" % (body, _CHECK, zlib.crc32(body))


def _decode(line: bytes) -> Record | None:
    body, _, check = line.rstrip().rpartition(_CHECK)
    return json.loads(line.decode()) if body and check == b"%d}" % zlib.crc32(body) else None


def peek(path: Path) -> list[Record]:
    """The whole records so far, without the lock."""
    return [record for line in path.read_bytes().split(b"\n") if (record := _decode(line)) is not None]


def is_held(path: Path) -> bool:
    """A run that starts at this moment waits far longer for the lock than this look holds it."""
    try:
        _locked(path, 0).release()
    except Timeout:
        return True
    except OSError:  # another user's folder
        return False
    return False


def _locked(path: Path, seconds: float) -> BaseFileLock:
    try:
        (lock := FileLock(path.with_suffix(".lock"), thread_local=False)).acquire(timeout=seconds)
    except (NotImplementedError, OSError) as error:
        if isinstance(error, OSError) and error.errno not in (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP):
            raise
        # The disk has no locks, so the file itself is one. filelock removes that of a process that has died.
        (lock := SoftFileLock(path.with_suffix(".held"), thread_local=False)).acquire(timeout=seconds)
    return lock


def _sync(descriptor: int) -> None:
    os.fsync(descriptor)
    if sys.platform == "darwin":  # where fsync leaves the data in the drive's own cache
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


class Journal:
    """Holds the lock from construction to ``close``. ``records`` are those found on opening."""

    def __init__(self, path: Path, kind: str, version: int) -> None:
        self.path, self._header = path, {"format": kind, "version": version}
        self._lock: BaseFileLock | None = None
        self._file: io.FileIO | None = None
        self._is_writable = False
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._lock = _locked(path, 2)
            self.records = self._read()
        except Timeout:
            raise StoreError(
                f"Another run is writing to '{path.parent}'. Wait for it, or use another folder."
            ) from None
        except OSError as error:
            self.close()
            raise storage_error(path, error) from None
        except BaseException:
            self.close()
            raise

    def _read(self) -> list[Record]:
        data = self.path.read_bytes() if self.path.exists() else b""
        *lines, tail = data.split(b"\n")
        self._length, self._ending = len(data), b""
        if _decode(tail) is not None:  # whole but for its line end
            lines.append(tail)
            self._ending = b"\n"
        else:  # torn by a crash: the next append writes over it
            self._length -= len(tail)
        records = []
        for number, line in enumerate(lines, 1):
            if (record := _decode(line)) is not None:
                records.append(record)
            elif line.strip():
                raise StoreError(
                    f"Line {number} of '{self.path}' is damaged. Restore the file from a backup, "
                    "or delete that line to go on without what it held."
                )
        self._started = bool(records)
        if records and records[0].get("format") != self._header["format"]:
            raise StoreError(f"'{self.path}' does not start as an {self._header['format']} does. Use another folder.")
        if records and records[0]["version"] > self._header["version"]:
            raise StoreError(f"'{self.path}' has format version {records[0]['version']}. Upgrade aklearn to open it.")
        self._outdated = bool(records) and records[0]["version"] < self._header["version"]
        return records[1:]

    def _upgrade(self) -> None:
        """Older records stay valid. The new header keeps an older release from misreading what will follow."""
        draft, header = self.path.with_suffix(".tmp"), _encode(self._header)
        rest = self.path.read_bytes()[: self._length].lstrip().partition(b"\n")[2]
        with draft.open("wb") as file:
            file.write(header + rest)
            file.flush()
            _sync(file.fileno())
        draft.replace(self.path)
        self._length, self._outdated = len(header) + len(rest), False

    def _opened(self) -> io.FileIO:
        """It stays open, so that it is this file that grows, even if another comes to bear its name."""
        if self._file is None:
            if self._outdated:
                self._upgrade()
            self._file = self.path.open("ab", buffering=0)
        if os.fstat(self._file.fileno()).st_size > self._length:
            self._file.truncate(self._length)
        return self._file

    @property
    def has_moved(self) -> bool:
        try:
            return self._file is not None and not os.path.samestat(os.fstat(self._file.fileno()), self.path.stat())
        except FileNotFoundError:
            return True
        except OSError:  # a passing fault of a network disk
            return False

    def _written(self, data: bytes, kept: bool = True) -> None:
        try:
            file, unwritten = self._opened(), memoryview(data)
            while unwritten:
                unwritten = unwritten[file.write(unwritten) :]
            _sync(file.fileno())
            if not kept:
                file.truncate(self._length)
        except OSError as error:
            with contextlib.suppress(OSError):
                self._opened()  # which cuts off what was written in part
            raise storage_error(self.path, error) from None

    def reserve(self) -> None:
        """Tries once whether a record could be written. Blanks without a line end would be forgiven as a torn line."""
        if not self._is_writable:
            self._written(self._ending + b" " * _TRIAL, kept=False)
        self._is_writable = True

    def append(self, records: Iterable[Record]) -> None:
        """All of ``records`` reach the disk, or none."""
        lines = b"".join(map(_encode, records if self._started else (self._header, *records)))
        self._written(data := self._ending + lines)
        if not self._started and os.name == "posix":  # a new file's name must reach the disk too
            with contextlib.suppress(OSError):
                folder = os.open(self.path.parent, os.O_RDONLY)
                try:
                    os.fsync(folder)
                finally:
                    os.close(folder)
        self._length, self._ending, self._started = self._length + len(data), b"", True

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        if self._lock is not None:
            self._lock.release()
