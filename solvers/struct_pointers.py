"""Pass a named tuple to kernels as one pointer. This uses Numba's private interface, as ``numba_internals`` does.

Numba passes a tuple member by member, and a run's state has hundreds, so most of the code to compile would only
hand them on. Here the members are laid out once, on the stack of the call from Python, and never change.
"""

import functools
import hashlib
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.registry import cpu_target

from solvers.compiling import BY_REFERENCE

_WORD = 8


class Reference(types.NamedTuple):
    """The type of a named tuple that kernels reach through a pointer. So are the named tuples within it."""

    def __init__(self, members: tuple[Any, ...], group: type) -> None:
        super().__init__(members, group)
        described = repr((group.__module__, self.fields, [str(member) for member in members]))
        self.name = f"{group.__name__}_{hashlib.sha256(described.encode()).hexdigest()[:16]}"

    @property
    def key(self) -> Any:
        return self.instance_class, self.name


@functools.cache
def _offsets(kind: Reference) -> list[int]:
    """Return where each member begins, and last the size of all."""
    context = cpu_target.target_context
    offsets = [0]
    for member in kind.types:
        is_group = isinstance(member, Reference)
        size = _offsets(member)[-1] if is_group else context.get_abi_sizeof(context.get_value_type(member))
        offsets.append(offsets[-1] + -(-size // _WORD) * _WORD)
    return offsets


def _type_of(value: Any, typing: Any) -> Any:
    if not (isinstance(value, tuple) and hasattr(value, "_fields")):
        return extending.typeof_impl(value, typing)
    members = tuple(_type_of(member, typing) for member in value)
    return None if any(member is None for member in members) else Reference(members, type(value))


_type_of_tuple = extending.typeof_impl.dispatch(tuple)


@extending.typeof_impl.register(tuple)
def _type_of_any_tuple(value: Any, typing: Any) -> Any:
    return (_type_of if type(value) in BY_REFERENCE else _type_of_tuple)(value, typing)


@extending.register_model(Reference)
class _Model(extending.models.OpaqueModel):
    def from_argument(self, builder: Any, value: Any) -> Any:
        if isinstance(value, ir.Argument):
            # No array overlaps the members, so LLVM may keep them in registers through a loop.
            value.add_attribute("noalias")
            set.add(value.attributes, "readonly")  # llvmlite does not list this attribute.
            value.attributes.dereferenceable = _offsets(self.fe_type)[-1]
            value.attributes.align = _WORD
        return value


def _address(context: Any, builder: Any, kind: Reference, pointer: Any, place: int) -> Any:
    address = builder.gep(pointer, [cgutils.intp_t(_offsets(kind)[place])], inbounds=True)
    member = kind.types[place]
    return (
        address
        if isinstance(member, Reference)
        else builder.bitcast(address, context.get_value_type(member).as_pointer())
    )


def _member(context: Any, builder: Any, kind: Reference, pointer: Any, place: int) -> Any:
    address = _address(context, builder, kind, pointer, place)
    return address if isinstance(kind.types[place], Reference) else builder.load(address)


def by_value(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Return a value as Numba itself would pass it, for code that was compiled without references."""
    if not isinstance(kind, Reference):
        return value
    members = [
        by_value(context, builder, member, _member(context, builder, kind, value, place))
        for place, member in enumerate(kind.types)
    ]
    return cgutils.make_anonymous_struct(builder, members)


@extending.lower_getattr_generic(Reference)
def _by_name(context: Any, builder: Any, kind: Reference, pointer: Any, name: str) -> Any:
    return _member(context, builder, kind, pointer, kind.fields.index(name))


@extending.lower_builtin("static_getitem", Reference, types.IntegerLiteral)
def _by_position(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return _member(context, builder, signature.args[0], *arguments)


@extending.unbox(Reference)
def _unbox(kind: Reference, group: Any, native: Any) -> Any:
    builder = native.builder

    def fill(kind: Reference, group: Any, pointer: Any) -> Any:
        is_error = cgutils.false_bit
        for place, member in enumerate(kind.types):
            value = native.pyapi.tuple_getitem(group, place)
            address = _address(native.context, builder, kind, pointer, place)
            if isinstance(member, Reference):
                is_error = builder.or_(is_error, fill(member, value, address))
            else:
                unboxed = native.unbox(member, value)
                builder.store(unboxed.value, address)
                is_error = builder.or_(is_error, unboxed.is_error)
                cleanups.extend([unboxed.cleanup] if unboxed.cleanup else [])
        return is_error

    def clean_up() -> None:
        for cleanup in cleanups:
            cleanup()

    cleanups: list[Any] = []
    words = cgutils.alloca_once(builder, ir.IntType(8 * _WORD), _offsets(kind)[-1] // _WORD)
    pointer = builder.bitcast(words, cgutils.voidptr_t)
    return extending.NativeValue(pointer, is_error=fill(kind, group, pointer), cleanup=clean_up)
