"""Outlines from files. `outline.py` runs the stages, in this order:

`formats`, `table`, `columns`   the bytes become a list of points
`ordering`, `half`, `loop`      the list, or half a profile with its mirror image, becomes a loop, which is hashed
`pixels`                        a trace is put back on its lattice, and its straight runs are filled in
`curves`, `noise`, `fit`        of ever more detailed curves, one is taken that leaves only noise
`roughness`                     a curve that is rough all the same gets a warning
`axis`                          for a drop of revolution, the curve is turned to its axis and made symmetric
"""

from surfflow.outlines.outline import Outline, read_outline
from surfflow.outlines.points import OutlineError

__all__ = ["Outline", "OutlineError", "read_outline"]
