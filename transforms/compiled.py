"""How the loops over rows are compiled. Each costs a user about a second once, so NumPy does what it can."""

from numba import njit

# A kernel is called from Python and frees the interpreter for other threads.
kernel = njit(cache=True, nogil=True, error_model="numpy", no_cfunc_wrapper=True)
# An inner function is called only from kernels of its own file, and needs no wrappers.
inner = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
