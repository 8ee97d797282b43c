# A graph and its operations. Uses every folder but values/.

include "graph.pxi"
