"""The engine's hot loops, compiled as one unit so that they inline into each other.

Each folder of core/ uses only those included before it, and its __init__.pxi says what it holds.
A name is imported by the first folder that needs it. docs/architecture.md has the pictures.
"""

include "core/base/__init__.pxi"
include "core/tour/__init__.pxi"
include "core/summaries/__init__.pxi"
include "core/values/__init__.pxi"
include "core/search/__init__.pxi"
include "core/run/__init__.pxi"
include "core/forest/__init__.pxi"
include "core/questions/__init__.pxi"
include "core/graph/__init__.pxi"
