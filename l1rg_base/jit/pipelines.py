"""numba's compiler, trimmed for code that is small, has no heap, and is built of many parts."""

from types import SimpleNamespace
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.lowering import Lower
from numba.core.typed_passes import NativeLowering


class _CompactLower(Lower):  # type: ignore[misc]
    """Most loops here run a handful of times. Unrolled, they run slower and compile for ages."""

    def setup_function(self, description: Any) -> None:
        super().setup_function(description)
        self.function.attributes.add("optsize")


class _Part(JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever inlined needs no machine code, and is optimised where it lands."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_functions(self, module: Any) -> None:
        """numba builds its passes anew for each function, and for each declaration too."""
        defined = [function for function in module.functions if not function.is_declaration]
        module.data_layout = self._codegen._data_layout
        super()._optimize_functions(SimpleNamespace(functions=defined))

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, name: str) -> int:
        self._ensure_finalized()
        return 0


class _CompactLowering(NativeLowering):  # type: ignore[misc]
    _name = "l1rg_compact_lowering"
    lowering_class = _CompactLower


class _PartLowering(_CompactLowering):
    _name = "l1rg_part_lowering"

    def run_pass(self, state: Any) -> Any:
        state.library = _Part(state.targetctx.codegen(), state.func_id.func_qualname)
        return super().run_pass(state)


register_pass(mutates_CFG=True, analysis_only=False)(_CompactLowering)
register_pass(mutates_CFG=True, analysis_only=False)(_PartLowering)


class Compact(CompilerBase):  # type: ignore[misc]
    lowering: type = _CompactLowering

    def define_pipelines(self) -> list[Any]:
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (self.lowering if step is NativeLowering else step, title)
            for step, title in pipeline.passes
        ]
        pipeline.finalize()
        return [pipeline]


class CompactPart(Compact):
    lowering = _PartLowering
