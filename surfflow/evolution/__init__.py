"""Drops in time. Begin with `driver`, whose loop takes a step and then shows the new state to each `watcher`.

`state`, `outcome`        the frozen value that a step takes and returns, and what a run gives when it has ended
`stepper`, `drop`         a step of all drops with the flow that joins them, and what a method does for one alone
`fixed/`, `adaptive/`     the methods. Both find Γ from its `balance`
`symmetry`, `holding`     the symmetries that errors must not break, and the strain that holds a drop
`stopping/`, `record/`    why a run ends, and what is kept of it
`geometries/`             the parts that differ between geometries, each put together under its name
`markers/`                when a drop gets new markers, and where they go

Only the last two folders, and the planar `fixed/arclength`, know how a position is held. The rest only adds and scales
positions, and asks a `Surface` for anything else.
"""
