"""Inner kernels are optimized only as part of their callers, by overriding private parts of numba.

numba would optimize each function and make machine code of it, at every level of the calls. Its
way costs processor time: an exact path at n = 5,000 and p = 10 takes 1.6 times as long, and
compiling everything a sixth longer. A numba that lacks these parts compiles in that way.
"""

from typing import Any

from numba.core import codegen, compiler

_PRIVATE = (
    "_final_module",
    "_finalize_specific",
    "_finalized",
    "_get_module_for_linking",
    "_optimize_final_module",
)
_Library: Any = getattr(codegen, "JITCodeLibrary", object)


class _ForInlining(_Library):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_specific(self) -> None:
        self._finalized = True
        if self._get_module_for_linking() is not self._final_module:
            for function in self._final_module.functions:
                if not function.is_declaration:
                    function.linkage = "available_externally"
        super()._finalize_specific()


class InnerCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        generator, name = self.state.targetctx.codegen(), function.__qualname__
        usual = generator.create_library(name)
        if type(usual) is _Library and all(hasattr(usual, part) for part in _PRIVATE):
            self.state.library = _ForInlining(generator, name)
            self.state.library.enable_object_caching()
        return super().compile_extra(function)
