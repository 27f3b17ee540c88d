"""Finished tasks on disk, one file each, named by the task's key."""

import gzip
import json
import zlib
from pathlib import Path

from msfp_bench.experiment.folder import STORE, write_atomically
from msfp_bench.experiment.task_runner import Outcome

_FORMAT = 1


class Store:
    def __init__(self, folder: Path) -> None:
        self._path = folder / STORE

    def load(self, key: str) -> Outcome | None:
        """A damaged or foreign file counts as missing, so its task simply runs again."""
        try:
            stored = json.loads(gzip.decompress((self._path / f"{key}.json.gz").read_bytes()))
            return stored["outcome"] if (stored["format"], stored["key"]) == (_FORMAT, key) else None
        except (OSError, EOFError, ValueError, KeyError, TypeError, zlib.error):
            return None

    def save(self, key: str, outcome: Outcome) -> None:
        """Errors are never kept: their cause may lie outside the key, and be gone by the next run."""
        path = self._path / f"{key}.json.gz"
        if "error" in outcome["columns"]["status"]:
            path.unlink(missing_ok=True)
        else:
            content = json.dumps({"format": _FORMAT, "key": key, "outcome": outcome}).encode()
            write_atomically(path, gzip.compress(content, compresslevel=1))
