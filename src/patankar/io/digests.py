"""Tell input files apart by their content, without reading all of it."""

import hashlib
from collections.abc import Sequence
from pathlib import Path

# Inputs can be terabytes. Beyond this many bytes in all, evenly spaced samples stand for them.
_READ_IN_ALL, _SAMPLE = 2**25, 2**12


def sample_size(files: int) -> int:
    """Return the number of bytes to read from each of so many files."""
    return max(_READ_IN_ALL // max(files, 1), 4 * _SAMPLE)


def file_digests(paths: Sequence[Path], allowance: int) -> list[list[str]]:
    """Return the name and a digest of each file. Neither changes when a folder is moved."""
    found = []
    for path in paths:
        size = path.stat().st_size
        digest = hashlib.sha256(str(size).encode())
        with path.open("rb") as file:
            if size <= allowance:
                digest.update(file.read())
            else:
                gaps = allowance // _SAMPLE - 1
                for sample in range(gaps + 1):
                    file.seek((size - _SAMPLE) * sample // gaps)
                    digest.update(file.read(_SAMPLE))
        found.append([path.name, digest.hexdigest()[:16]])
    return found
