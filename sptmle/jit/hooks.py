"""All that reaches into Numba's private parts, to compile sooner and to make calls cheaper.

Numba optimizes every function three times and makes its machine code, and then does so again within
each caller, at every level. That is most of the time that a deep tree of kernels takes to compile.
Here each kernel is optimized once, inside the entry point that calls it.

Nothing uses this module unless it imports and passes `check`.
"""

import gc
from typing import Any

import llvmlite.binding as llvm
from numba import njit
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_OVERRIDDEN = ("_optimize_functions", "_optimize_final_module", "_get_module_for_linking")
_TIDYING = ("add_sroa_pass", "add_instruction_combine_pass", "add_simplify_cfg_pass")
_PRUNING = ("add_global_dead_code_eliminate_pass",)


def _relink(module: Any, linkage: str, only: str | None = None) -> None:
    for function in module.functions:
        if not function.is_declaration and only in (None, function.linkage.name):
            function.linkage = linkage


class _Library(JITCodeLibrary):
    def _run(self, module: Any, names: tuple[str, ...]) -> None:
        passes = llvm.create_new_module_pass_manager()
        for name in names:
            getattr(passes, name)()
        options = llvm.create_pipeline_tuning_options()
        passes.run(module, llvm.create_pass_builder(self._codegen._tm, options))

    def _run_pipeline(self, vectorizes: bool) -> None:
        options = llvm.create_pipeline_tuning_options(speed_level=2 if vectorizes else 1)
        options.loop_vectorization = options.loop_interleaving = vectorizes
        options.loop_unrolling = False
        builder = llvm.create_pass_builder(self._codegen._tm, options)
        builder.getModulePassManager().run(self._final_module, builder)

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = str(self._codegen._tm.target_data)
        self._run(module, _TIDYING)


class _KernelLibrary(_Library):
    """Hands its functions to callers as they are, and keeps none to make machine code of."""

    def _optimize_final_module(self) -> None:
        self._for_callers = self._final_module.clone()
        _relink(self._for_callers, "linkonce_odr")
        _relink(self._final_module, "internal")
        self._run(self._final_module, _PRUNING)

    def _get_module_for_linking(self) -> Any:
        self._ensure_finalized()
        return self._for_callers


class _VectorizedLibrary(_KernelLibrary):
    def _optimize_final_module(self) -> None:
        self._run_pipeline(vectorizes=True)
        super()._optimize_final_module()


class _EntryPointLibrary(_Library):
    """Hides the kernels, so that LLVM may drop the many arguments that each does not use."""

    def _optimize_final_module(self) -> None:
        _relink(self._final_module, "internal", only="linkonce_odr")
        self._run_pipeline(vectorizes=False)


class _KernelCompiler(Compiler):
    library_class: type = _KernelLibrary
    is_entry_point = False

    def __init__(self, *arguments: Any) -> None:
        *_, flags, _ = arguments
        # Without Numba's runtime nothing can allocate, and a call counts no references, which would
        # cost more than the arithmetic on a small sample.
        flags.nrt = False
        flags.no_cfunc_wrapper, flags.no_cpython_wrapper = True, not self.is_entry_point
        super().__init__(*arguments)

    def define_pipelines(self) -> Any:
        codegen = self.state.targetctx.codegen()
        self.state.library = self.library_class(codegen, self.state.func_id.func_qualname)
        self.state.library.enable_object_caching()
        return super().define_pipelines()


class _VectorizedCompiler(_KernelCompiler):
    library_class = _VectorizedLibrary


class _EntryPointCompiler(_KernelCompiler):
    library_class = _EntryPointLibrary
    is_entry_point = True

    def compile_extra(self, function: Any) -> Any:
        # The compiler makes millions of objects, and collecting among them is a tenth of its time.
        was_enabled = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(function)
        finally:
            if was_enabled:
                gc.enable()


COMPILERS = {
    "kernel": _KernelCompiler,
    "vectorized_kernel": _VectorizedCompiler,
    "entry_point": _EntryPointCompiler,
}


def check() -> None:
    """Raise an error unless one small function of each kind compiles and gives its answer."""
    # Numba would not call an override that has lost its method, and the result could crash.
    for name in _OVERRIDDEN:
        getattr(JITCodeLibrary, name)
    double = njit(pipeline_class=_KernelCompiler)(lambda x: 2 * x)
    odd = njit(pipeline_class=_VectorizedCompiler)(lambda x: double(x) + 1)
    if njit(pipeline_class=_EntryPointCompiler)(lambda x: odd(x))(3) != 7:
        raise RuntimeError("A compiled function gave a wrong answer.")
