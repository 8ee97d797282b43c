"""Builds the engine's compiled core. Everything else is declared in pyproject.toml.

DFTREE_CHECKED_BUILD=1 adds bounds checks, AddressSanitizer and UndefinedBehaviorSanitizer.
"""

import os
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

HEADERS = Path("engine/dftree_engine/core/base")
checked = os.environ.get("DFTREE_CHECKED_BUILD") == "1"
sanitizers = ["-fsanitize=address,undefined", "-fno-sanitize-recover=all"] if checked else []
optimise = [] if "-O" in os.environ.get("CFLAGS", "") else ["-O1" if checked else "-O3"]

core = Extension(
    "dftree_engine._core",
    ["engine/dftree_engine/_core.pyx"],
    include_dirs=[str(HEADERS)],
    depends=sorted(map(str, HEADERS.glob("*.h"))),
    # The amounts of range updates, in core/tour/node_tags.pxi, count on integers that wrap.
    extra_compile_args=["-fwrapv", "-g1" if checked else "-g0", *optimise, *sanitizers],
    extra_link_args=sanitizers,
)
directives = {
    "language_level": 3,
    "boundscheck": checked,
    "initializedcheck": checked,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
}
build_dir = "build/cython-checked" if checked else "build/cython"
setup(ext_modules=cythonize([core], build_dir=build_dir, compiler_directives=directives))
