"""Cython, without garbage collection: its trees live to the end of a run, and searching them takes half of that run."""

import gc

gc.disable()

from Cython.Compiler.Main import setuptools_main  # noqa: E402

setuptools_main()
gc.freeze()  # nor are they searched at exit
