"""numba's cache on disk, made safe: whatever is wrong with it costs a compilation and no more."""

import hashlib
import logging
import pickle
from collections.abc import Callable
from functools import cache
from typing import Any

from numba.core import caching


class _CheckedFiles(caching.IndexDataCacheFile):
    """Entries carry a checksum, as damaged machine code would crash or give wrong numbers."""

    def _label(self, key: Any) -> tuple[Any, ...]:
        # The index is written before the entry. After a failed write, or a race of two processes,
        # it can name a sound entry that was compiled for something else.
        return self._version, self._source_stamp, key

    def save(self, key: Any, data: Any) -> None:
        entry = self._dump((self._label(key), data))
        super().save(key, (hashlib.sha256(entry).digest(), entry))

    def load(self, key: Any) -> Any:
        try:
            checksum, entry = super().load(key)
            if checksum != hashlib.sha256(entry).digest():
                return None
            label, data = pickle.loads(entry)
        except Exception:  # no entry, or a damaged pickle, which can raise anything
            return None
        return data if label == self._label(key) else None

    def _load_index(self) -> dict[Any, str]:
        try:
            return dict(super()._load_index())
        except Exception:  # saving then replaces the damaged index
            return {}


class DiskCache(caching.FunctionCache):
    """The cache of one kernel. Raises RuntimeError if no folder is writable."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _CheckedFiles(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, signature: Any, codegen: Any) -> tuple[Any, ...]:
        # The kernel's name stands for its code. numba's own key differs for each process's closure.
        return signature, codegen.magic_tuple()

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except (OSError, ValueError, TypeError) as error:  # the last two: a damaged file name
            _report(self.cache_path, getattr(error, "strerror", None) or "its index is damaged")


@cache
def _report(folder: str, reason: str) -> None:
    # Not a Python warning, which a filter could turn into an error.
    logging.getLogger(__name__).warning(
        "warning: compiled code cannot be kept in %r (%s), so the next run compiles again; "
        "make room there, or set NUMBA_CACHE_DIR to another folder",
        folder,
        reason,
    )
