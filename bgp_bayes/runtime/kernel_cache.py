"""Compiled kernels on disk: a file for each, with a checksum.

numba's own store keeps an index beside numbered files. Two processes can give one number to two kernels, and
a damaged file ends in a bare error or a crash.
"""

import hashlib
import pickle
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba

from bgp_bayes.runtime.numba_internals import FunctionCache, dumps

CHECKSUM_BYTES = hashlib.sha256().digest_size


class KernelCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._cache_file = _Files(Path(self.cache_path), self._impl.filename_base)

    def holds(self, signature: Any, codegen: Any) -> bool:
        return self._cache_file.content(self._index_key(signature, codegen)) is not None


class _Files:
    """One function's files, behind the methods that numba calls."""

    def __init__(self, folder: Path, stem: str) -> None:
        self.folder, self.stem = folder, stem

    def content(self, key: Any) -> bytes | None:
        """None if the file is missing or damaged. The kernel is then compiled anew."""
        try:
            stored = self._path(key).read_bytes()
        except OSError:
            return None
        checksum, content = stored[:CHECKSUM_BYTES], stored[CHECKSUM_BYTES:]
        return content if hashlib.sha256(content).digest() == checksum else None

    def load(self, key: Any) -> Any:
        return (content := self.content(key)) and pickle.loads(content)

    def save(self, key: Any, compiled: Any) -> None:
        content, scratch = dumps(compiled), self.folder / f"{uuid.uuid4().hex}.tmp"
        try:
            with suppress(OSError):  # on a full disk, the kernel still runs
                scratch.write_bytes(hashlib.sha256(content).digest() + content)
                scratch.replace(self._path(key))
        finally:
            scratch.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self.folder.glob(f"{self.stem}.*.nbc"):
            path.unlink(missing_ok=True)

    def _path(self, key: Any) -> Path:
        name = hashlib.sha256(repr((numba.__version__, key)).encode()).hexdigest()[:16]
        return self.folder / f"{self.stem}.{name}.nbc"
