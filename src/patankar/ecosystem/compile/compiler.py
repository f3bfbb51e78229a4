"""Join a model's laws into one compiled loop, and keep its machine code on disk."""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numba
import platformdirs

from patankar._compiled import QUICKLY
from patankar._machine_code import kept_on_disk
from patankar.ecosystem.compile.freezing import freeze
from patankar.ecosystem.compile.loop_source import LoopSource, Request
from patankar.ecosystem.compile.program import Program, Term
from patankar.errors import InputError


class Loop(NamedTuple):
    #: takes a range of columns, the first four of the surroundings, an array with the time, the
    #: state, the numbers, the output and a flag for a fault, and then the forcings
    run: Callable[..., None]
    kernel: Any  #: the same, without an account of what is wrong with a law
    forcings: list[str]


def compile_laws(model: str, program: Program, request: Request) -> Loop:
    """Return a kernel that fills ``out[cell, k]`` with the value of each of the outputs."""
    source = LoopSource(program, request)
    laws = {name: program.terms[name] for name in source.laws}
    functions, digest, lasting = freeze(tuple(law.formula for law in laws.values()))
    name = f"patankar_laws_{hashlib.sha256((source.text + digest).encode()).hexdigest()[:32]}"
    if name not in sys.modules:
        path = _store(name, source.text) if lasting else None
        module = ModuleType(name)
        vars(module).update({f"law{k}": function for k, function in enumerate(functions)})
        exec(compile(source.text, str(path or name), "exec"), vars(module))
        compiled = numba.njit(nogil=True, error_model="numpy", **QUICKLY)(module.loop)
        vars(module)["loop"] = compiled if path is None else kept_on_disk(compiled)
        sys.modules[name] = module
    loop = sys.modules[name].loop

    def run(*arguments: Any) -> None:
        try:
            loop(*arguments)
        except Exception as failure:
            if not loop.signatures:
                raise _blame(model, laws, failure) from None
            if isinstance(failure, IndexError):
                raise InputError(
                    f"Model {model!r}: a law reads beyond the end of an array or a tuple. "
                    f"Check the indices in {', '.join(laws)}."
                ) from None
            raise

    return Loop(run, loop, source.forcings)


def _store(name: str, source: str) -> Path | None:
    """Keep the source where numba can put machine code beside it, if there is such a place."""
    folder = Path(os.environ.get("NUMBA_CACHE_DIR") or platformdirs.user_cache_path("patankar"))
    path = folder / f"{name}.py"
    try:
        if not path.exists():
            folder.mkdir(parents=True, exist_ok=True)
            with tempfile.NamedTemporaryFile("w", dir=folder, delete=False) as draft:
                draft.write(source)
            Path(draft.name).replace(path)
    except OSError:
        return None
    return path if os.access(folder, os.W_OK) else None


def _blame(model: str, laws: Mapping[str, Term], failure: Exception) -> InputError:
    """Compile the laws one by one, to find the one at fault."""
    advice = "A law may use numbers, arithmetic, if, math, NumPy, and functions that do the same."
    for name, law in laws.items():
        alone = numba.njit(freeze(law.formula).value)
        try:
            alone.compile((numba.float64,) * len(law.arguments))
        except Exception as error:
            return InputError(
                f"Model {model!r}: the law {name!r} cannot be compiled. {advice}\n" + _reason(error)
            )
        returned = alone.nopython_signatures[0].return_type
        if not isinstance(returned, numba.types.Float | numba.types.Integer | numba.types.Boolean):
            return InputError(
                f"Model {model!r}: the law {name!r} returns {returned}. It must return "
                "one real number, on every path through it."
            )
    return InputError(f"Model {model!r} cannot be compiled. {advice}\n{_reason(failure)}")


def _reason(error: Exception) -> str:
    lines = [line for line in str(error).splitlines() if line.strip()]
    return "\n".join([line for line in lines if not line.startswith(("Failed in", "During"))][:8])
