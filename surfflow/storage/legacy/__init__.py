"""All that knows what earlier releases stored. Each module brings one kind of thing up to date as it is read.

`plans`          the keys of a case
`stores`         a run's store, and its batches of snapshots
`checkpoints`    a checkpoint, or the last state of a run that is to go on
`arrays`         a sweep.zarr, which users open themselves
`measures`       for the last three, the validity of a run that did not measure it
`scalars`        the extents, the neck, the means and the stress of a run that did not store them
`doubts`         the runs that version 0.1 could get wrong

No file is changed by that. Two things cannot be here: `case.identity` freezes how a run's id is made, and pickle looks
for `Case.__setstate__` on the class itself.
"""
