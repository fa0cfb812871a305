"""Machine code for any formula written with `ops`, and the cache that keeps it.

A formula is traced to a graph, differentiated if need be, written out as LLVM's assembly language
and compiled. It knows nothing of families or models. LLVM is loaded only when a kernel is made.
"""
