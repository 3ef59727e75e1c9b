"""From marked functions to machine code, and back: describing, building, caching and calling it.

numba is imported only by the processes that build. A run that finds its code in the cache needs only llvmlite.
"""
