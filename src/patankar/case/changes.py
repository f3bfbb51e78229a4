"""Tell how a case differs from the one that left a checkpoint or other progress."""

import hashlib
import json
from collections.abc import Iterator, Mapping
from typing import Any

# Older checkpoints hold no digest of these.
_UNREAD = [f"<{kind} {hashlib.sha256().hexdigest()[:16]}>" for kind in ("Series", "DataFrame")]
_MOST_LISTED = 5


def differences(old: Any, new: Any, key: str = "") -> Iterator[tuple[str, Any, Any]]:
    """Yield each dotted key whose value differs, with both values. None is an absent one."""
    if isinstance(old, dict | None) and isinstance(new, dict | None) and (old or new):
        old, new = old or {}, new or {}
        for name in old | new:
            yield from differences(old.get(name), new.get(name), f"{key}.{name}".lstrip("."))
    elif old != new and not (old in _UNREAD and str(new).startswith(old.split()[0])):
        yield key, old, new


def changes(old: Mapping[str, Any], new: Mapping[str, Any], free: tuple[str, ...]) -> list[str]:
    """Put into words what differs, but for the keys that begin with one of ``free``.

    Each has a `plain` "case" and the `file_digests` of its "files". They may also have the
    model's "parameters" and the date of the "start". Files that are only new are fine.
    """
    changed = [d for d in differences(old["case"], new["case"]) if not d[0].startswith(free)]
    if changed:
        return [_in_words(*difference) for difference in changed]
    # Defaults and files can change under a case that reads the same.
    defaults = differences(old.get("parameters"), new.get("parameters"), "model.parameters")
    changed = [difference for difference in defaults if None not in difference]
    changed += differences(old.get("start"), new.get("start"), "time.start")
    present = set(map(tuple, new["files"]))
    gone = [name for name, digest in old["files"] if (name, digest) not in present]
    found = [f"the input file {name} has changed or is gone" for name in gone]
    return found + [_in_words(*difference) for difference in changed]


def listed(found: list[str]) -> str:
    more = len(found) - _MOST_LISTED
    return "; ".join(found[:_MOST_LISTED] + [f"and {more} more"] * (more > 0))


def _in_words(key: str, old: Any, new: Any) -> str:
    was, now = (
        "not set" if value is None else f"{json.dumps(value, ensure_ascii=False):.100}"
        for value in (old, new)
    )
    return f"{key} was {was} and is now {now}"
