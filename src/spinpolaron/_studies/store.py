"""Finished points, one file each. Files appear whole or not at all, so any number of runs may share a store."""

import json
import os
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from spinpolaron._studies.datasets import records_in
from spinpolaron._studies.formats import (
    FORMAT_VERSION,
    UnreadableResults,
    point_key,
    require_known_format,
    upgraded,
)
from spinpolaron._studies.records import Arrays, Record, keeps_a_state, polaron_records
from spinpolaron._studies.results import read_results, read_state
from spinpolaron._support.errors import InputError, notice
from spinpolaron._support.files import replacing

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _whole(stored: Any) -> Record | None:
    """The record in a point's file, in the present format."""
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        match record := upgraded(stored["record"]):
            case {"inputs": {"magnet": dict(), "options": dict()}, "units": dict(), **outcome}:
                return record if "error" in outcome or "variables" in outcome["result"] else None
    return None


class Store:
    """A file that is damaged counts as missing, so its point is computed again."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def require_writable(self) -> None:
        folder = self.folder if self.folder.exists() else self.folder.parent
        if not folder.is_dir() or not os.access(folder, os.W_OK):
            raise InputError(
                f"Cannot keep finished points in {self.folder}: it is a file, or is read-only. Choose another --out."
            )

    def record(self, key: str) -> Record | None:
        path = self.folder / f"{key}.json"
        try:
            stored = json.loads(path.read_text(encoding="utf-8"))
        except (OSError, ValueError):
            return None
        with suppress(UnreadableResults, AttributeError):
            require_known_format(stored.get("format_version"), path)
            return _whole(stored)
        return None

    def momenta_file(self, key: str) -> Path:
        """Where a worker keeps the finished momenta of a point that is not finished itself."""
        with suppress(OSError):  # which storing the point then reports
            self.folder.mkdir(exist_ok=True)
        return self.folder.resolve() / f"{key}.momenta"

    def state(self, key: str) -> Arrays:
        with np.load(self.folder / f"{key}.npz", allow_pickle=False) as archive:
            return dict(archive)

    def has_state(self, key: str) -> bool:
        """Reads the whole archive, against its checksums."""
        try:
            with zipfile.ZipFile(self.folder / f"{key}.npz") as archive:
                return bool(archive.namelist()) and archive.testzip() is None
        except Exception:  # zipfile raises many kinds on a damaged archive
            return False

    def finished(self, key: str, with_state: bool = False) -> Record | None:
        """The record, if it holds a result and any state that is asked for."""
        if "result" not in (record := self.record(key) or {}):
            return None
        methods = (each["result"]["method"] for each in polaron_records(record))
        lacks_state = with_state and any(map(keeps_a_state, methods)) and not self.has_state(key)
        return None if lacks_state else record

    def put(self, key: str, record: Record, state: Arrays | None = None) -> None:
        if "error" in record and self.finished(key):
            return
        with suppress(OSError):  # which the writing then reports
            self.folder.mkdir(exist_ok=True)
        if state:
            with replacing(self.folder / f"{key}.npz") as temporary, temporary.open("wb") as file:
                np.savez(file, **state)  # type: ignore[arg-type]
        with replacing(self.folder / f"{key}.json") as temporary:
            stored = {"format_version": FORMAT_VERSION, "record": record}
            temporary.write_text(json.dumps(stored), encoding="utf-8")

    def earlier_records(self, results: Path) -> list[Record]:
        """Those of the file that a sweep will replace. One that is damaged has none, and another's is refused."""
        if results.suffix.lower() != ".nc" or not results.exists():
            return []
        try:
            return records_in(read_results(results))
        except UnreadableResults as error:
            with suppress(OSError), results.open("rb") as file:
                cut_short = error.is_damage and _HDF5_SIGNATURE.startswith(file.read(len(_HDF5_SIGNATURE)))
                if cut_short or any(self.folder.glob("*.json")):
                    notice(f"{results} is damaged. Points are taken from {self.folder}, or computed again.")
                    return []
            raise InputError(f"{error} Move it away, or save the sweep under another name.") from None

    def adopt(self, results: Path) -> None:
        """Take from an earlier results file what is missing here."""
        for number, record in enumerate(self.earlier_records(results)):
            if "result" in record and not self.finished(key := point_key(record["inputs"]), with_state=True):
                state = None
                with suppress(UnreadableResults):
                    state = read_state(results, number)
                if state or not self.finished(key):
                    self.put(key, record, state)
