"""numba's compiler, trimmed for code that is small, has no heap, and is built of many parts."""

import gc
from types import SimpleNamespace
from typing import Any

from llvmlite import binding as llvm
from numba.core import typed_passes, untyped_passes
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import CompilerBase, DefaultPassBuilder
from numba.core.compiler_machinery import register_pass
from numba.core.typed_passes import NativeLowering

from l1rg_base.jit.lowering import CompactLower
from l1rg_base.jit.progress import report_progress

# For closures, with-blocks, array expressions and the like, which compiled code here has none of.
_NEEDLESS = (
    untyped_passes.WithLifting,
    untyped_passes.InlineClosureLikes,
    untyped_passes.MakeFunctionToJitFunction,
    untyped_passes.InlineInlinables,
    untyped_passes.LiteralUnroll,
    typed_passes.NopythonRewrites,
    typed_passes.InlineOverloads,
    typed_passes.IRLegalization,  # it marks where references end, and none are counted
)


def _tidying(codegen: Any) -> tuple[Any, Any]:
    passes = llvm.create_new_module_pass_manager()
    passes.add_sroa_pass()
    passes.add_instruction_combine_pass()
    passes.add_simplify_cfg_pass()
    return passes, codegen._pass_builder()


class _Whole(JITCodeLibrary):  # type: ignore[misc]
    """numba optimises three times over, for the sake of reference counts that are not kept here."""

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        passes, builder = self._codegen._module_pass_manager(opt=2, loop_vectorize=False)
        passes.run(self._final_module, builder)


class _Part(_Whole):
    """Code that is only ever inlined needs no machine code, and is optimised where it lands."""

    codegen = SimpleNamespace(set_env=lambda *_: None)

    def _optimize_functions(self, module: Any) -> None:
        """Just enough to shrink it, since it is copied into every caller."""
        super()._optimize_functions(module)
        passes, builder = _tidying(self._codegen)
        passes.run(module, builder)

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
    lowering_class = CompactLower
    library: type = _Whole

    def run_pass(self, state: Any) -> Any:
        state.library = self.library(state.targetctx.codegen(), state.func_id.func_qualname)
        state.library.enable_object_caching()
        return super().run_pass(state)


class _PartLowering(_CompactLowering):
    _name = "l1rg_part_lowering"
    library = _Part


register_pass(mutates_CFG=True, analysis_only=False)(_CompactLowering)
register_pass(mutates_CFG=True, analysis_only=False)(_PartLowering)


class Compact(CompilerBase):  # type: ignore[misc]
    lowering: type = _CompactLowering

    def compile_extra(self, function: Any) -> Any:
        """Looking for garbage meanwhile would take a quarter of the time."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if collecting:
                gc.enable()

    def define_pipelines(self) -> list[Any]:
        report_progress(self.state.func_id.func_name)
        pipeline = DefaultPassBuilder.define_nopython_pipeline(self.state)
        pipeline.passes = [
            (self.lowering if step is NativeLowering else step, title)
            for step, title in pipeline.passes
            if step not in _NEEDLESS
        ]
        pipeline.finalize()
        return [pipeline]


class CompactPart(Compact):
    lowering = _PartLowering
