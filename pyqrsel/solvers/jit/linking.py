"""How one kernel calls another. This only shortens compilation, by about two fifths."""

from contextlib import suppress
from typing import Any

import numba
from numba.core import cgutils
from numba.core.errors import TypingError
from numba.core.imputils import lower_getattr_generic
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, lower_cast, models, register_model

types: Any = numba.types  # its stubs are incomplete


class Callee(types.Dispatcher):
    """A kernel as other kernels see it."""

    def get_call_type(self, context: Any, args: Any, kws: Any) -> Any:
        # numba would compile it again for each constant integer or flag that it is given.
        plain = tuple(map(_plain, args))
        named = {name: _plain(kind) for name, kind in kws.items()}
        if self.dispatcher.targetoptions.get("forceinline"):
            lent = tuple(_Lent(k) if isinstance(k, types.BaseNamedTuple) else k for k in plain)
            with suppress(TypingError):  # it does more with a tuple than read its fields
                signature = super().get_call_type(context, lent, named)
                if _Lent.__name__ not in str(signature.return_type):
                    return signature
        return super().get_call_type(context, plain, named)


register_model(Callee)(models.OpaqueModel)


def _plain(kind: Any) -> Any:
    return kind.whole if isinstance(kind, _Lent) else types.unliteral(kind)


class _Lent(types.Type):
    """A named tuple, passed by its address.

    numba passes each array as seven or more words, and copies the whole tuple to read one field.
    For the thirty arrays of the simplex, that is most of the code which LLVM has to clear away.
    """

    def __init__(self, whole: Any) -> None:
        self.whole = whole
        super().__init__(f"{type(self).__name__}({whole})")

    @property
    def key(self) -> Any:
        return self.whole


@register_model(_Lent)
class _Address(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lent) -> None:
        super().__init__(manager, kind, manager.lookup(kind.whole).get_value_type().as_pointer())


@infer_getattr
class _Fields(AttributeTemplate):
    key = _Lent

    def generic_resolve(self, kind: _Lent, name: str) -> Any:
        return dict(zip(kind.whole.fields, kind.whole, strict=True)).get(name)


@lower_getattr_generic(_Lent)
def _field(context: Any, builder: Any, kind: _Lent, address: Any, name: str) -> Any:
    return builder.load(cgutils.gep_inbounds(builder, address, 0, kind.whole.fields.index(name)))


@lower_cast(types.BaseNamedTuple, _Lent)
def _lend(context: Any, builder: Any, source: Any, target: Any, value: Any) -> Any:
    return cgutils.alloca_once_value(builder, value)


@lower_cast(_Lent, types.BaseNamedTuple)
def _copy(context: Any, builder: Any, source: Any, target: Any, address: Any) -> Any:
    return builder.load(address)
