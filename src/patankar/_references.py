"""Let compiled code pass a named tuple of arrays as one address.

numba passes each array as seven or more words. A system has dozens, and copying them for every call
takes longer than a small system's arithmetic, and longer to compile too.
"""

from typing import Any, TypeVar

from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import (
    lower_builtin,
    lower_getattr_generic,
    models,
    register_model,
    type_callable,
)

Value = TypeVar("Value")

# A named tuple with this many fields, within one that is passed by reference, is so too.
_MANY_FIELDS = 4


def by_reference(value: Value) -> Value:
    """Return a stand-in that lasts until the caller returns. It has fields, but does not unpack."""
    return value


class Reference(types.Type):  # type: ignore[misc]
    def __init__(self, target: Any) -> None:
        self.target, self.instance_class = target, target.instance_class
        super().__init__(f"Reference({target})")

    @property
    def key(self) -> Any:
        return self.target

    @property
    def mangling_args(self) -> Any:
        return "Reference", (self.target,)

    def field(self, name: str) -> Any:
        kind = self.target[self.target.fields.index(name)]
        large = isinstance(kind, types.BaseNamedTuple) and len(kind) >= _MANY_FIELDS
        return Reference(kind) if large else kind


@register_model(Reference)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: Reference) -> None:
        super().__init__(manager, kind, manager.lookup(kind.target).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):  # type: ignore[misc]
    key = Reference

    def generic_resolve(self, owner: Reference, name: str) -> Any:
        return owner.field(name) if name in owner.target.fields else None


@lower_getattr_generic(Reference)  # type: ignore[untyped-decorator]
def _read(context: Any, builder: Any, owner: Reference, address: Any, name: str) -> Any:
    place = cgutils.gep_inbounds(builder, address, 0, owner.target.fields.index(name))
    return place if isinstance(owner.field(name), Reference) else builder.load(place)


@type_callable(by_reference)  # type: ignore[untyped-decorator]
def _type_of(context: Any) -> Any:
    return lambda value: Reference(value)


@lower_builtin(by_reference, types.BaseNamedTuple)  # type: ignore[untyped-decorator]
def _put_on_the_stack(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return cgutils.alloca_once_value(builder, values[0])
