"""Frozen, validated parameters of one simulation.

`values`, `fields`, `schema`   how a value is read, the types that keys can have, and how a group is declared
`sections`, `shapes`, `lab`    the groups of keys, with their defaults; `forcings` and `drops` are two more
`start`, `origin`              finding the run that a case starts from, and whether it can serve
`schedule`                     the times of the snapshots
`conflicts`, `physics`         checks across keys, and the model that the keys resolve to
`methods`                      what is known of each method, and which one `auto` means
`identity`                     a run's id
`case`                         all of it together
"""

from surfflow.case.case import Case
from surfflow.case.lab import Lab
from surfflow.case.values import InputError

__all__ = ["Case", "InputError", "Lab"]
