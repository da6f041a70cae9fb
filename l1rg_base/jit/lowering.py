"""From numba's statements to LLVM's, with less for LLVM to do."""

from typing import Any

from numba import types
from numba.core import cgutils
from numba.core.lowering import Lower


class CompactLower(Lower):  # type: ignore[misc]
    def setup_function(self, description: Any) -> None:
        """Most loops run a handful of times. Unrolled, they run slower and compile for ages."""
        super().setup_function(description)
        self.function.attributes.add("optsize")

    def lower_getitem(self, kind: Any, expr: Any, array: Any, index: Any, signature: Any) -> Any:
        if (element := self._element(array, index)) is None:
            return super().lower_getitem(kind, expr, array, index, signature)
        value = self.builder.load(element)
        return self.context.cast(self.builder, value, self.typeof(array.name).dtype, kind)

    def lower_setitem(self, array: Any, index: Any, value: Any, signature: Any) -> Any:
        if (element := self._element(array, index)) is None:
            return super().lower_setitem(array, index, value, signature)
        kinds = self.typeof(value.name), self.typeof(array.name).dtype
        number = self.context.cast(self.builder, self.loadvar(value.name), *kinds)
        return self.builder.store(number, element)

    def _element(self, array: Any, index: Any) -> Any:
        """The address of a number in a contiguous array, in a fraction of numba's code; or None."""
        kind, indices, builder = self.typeof(array.name), self.typeof(index.name), self.builder
        several = isinstance(indices, types.BaseTuple)
        kinds = [types.unliteral(each) for each in (indices if several else [indices])]
        plain = isinstance(kind, types.Array) and kind.layout == "C" and kind.aligned
        if not (plain and kind.dtype in types.number_domain and kinds == [types.int64] * kind.ndim):
            return None
        model, value = self.context.data_model_manager[kind], self.loadvar(array.name)
        given, offset = self.loadvar(index.name), cgutils.intp_t(0)
        places = cgutils.unpack_tuple(builder, given, kind.ndim) if several else [given]
        shape = cgutils.unpack_tuple(builder, model.get(builder, value, "shape"))
        for place, length in zip(places, shape, strict=True):
            from_end = cgutils.is_neg_int(builder, place)
            place = builder.select(from_end, builder.add(place, length), place)
            offset = builder.add(builder.mul(offset, length), place)
        return builder.gep(model.get(builder, value, "data"), [offset])
