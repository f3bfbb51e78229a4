"""Keep machine code on disk, for as long as it is right."""

import hashlib
import pickle
from contextlib import suppress
from typing import Any

import numba
from numba.core.caching import FunctionCache, IndexDataCacheFile
from numba.core.sigutils import normalize_signature

from patankar._fingerprint import digest_of, fingerprint

# These say how the functions that a kernel calls are compiled.
_SET_OPTIONS = "patankar._compiled", "patankar._portable"


def kept_on_disk(compiled: Any) -> Any:
    """Do as numba's ``cache=True``, in a way that processes can share from their first moment."""
    # There may be no folder that can be written, as in a read-only container.
    with suppress(RuntimeError):
        if not numba.config.DISABLE_JIT:
            compiled._cache = _SharedCache(compiled)
    return compiled


def is_kept(compiled: Any) -> bool:
    return isinstance(getattr(compiled, "_cache", None), _SharedCache)


class _SharedCache(FunctionCache):  # type: ignore[misc]
    def __init__(self, compiled: Any) -> None:
        super().__init__(compiled.py_func)
        options = sorted(compiled.targetoptions.items())
        self._options = [(name, sorted(v) if isinstance(v, set) else v) for name, v in options]
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _FileForEachSignature(self.cache_path, self._impl.filename_base, stamp)

    def _index_key(self, signature: Any, codegen: Any) -> Any:
        reached = fingerprint(self._py_func, normalize_signature(signature)[0])
        options = self._options, digest_of(*_SET_OPTIONS)
        return *super()._index_key(signature, codegen), reached, options


class _FileForEachSignature(IndexDataCacheFile):  # type: ignore[misc]
    """numba numbers its files through an index that it does not lock.

    Two processes that compile for different arguments then take one number, and a third loads the
    wrong machine code. Here a file is named for what it holds, and says so inside too.
    """

    def save(self, key: Any, data: Any) -> None:
        with suppress(OSError):  # A full disk costs only the next compilation.
            self._save_data(self._name(key), (key, self._source_stamp, data))

    def load(self, key: Any) -> Any:
        try:
            saved, stamp, data = self._load_data(self._name(key))
        except (OSError, EOFError, pickle.UnpicklingError, ImportError, AttributeError):
            return None
        return data if (saved, stamp) == (key, self._source_stamp) else None

    def _name(self, key: Any) -> str:
        digest = hashlib.sha256(repr((self._version, key)).encode()).hexdigest()
        return str(self._data_name(int(digest[:12], 16)))
