"""Drops in time. `driver` ties the parts together; docs/architecture.md has a diagram of one step.

`state`                                 the frozen value that a step takes and returns
`stepper`, `adaptive`                   a step of all drops, with the flow that joins them: a fixed one, or a chosen one
`drop`                                  what a method does for one drop alone, with `balance` for Γ. Its kinds are in
                                        `lagrangian`, `arclength` and `adaptive_drop`
`attempt`, `trials`, `correctors`       one adaptive step; `ripples` preconditions it, and `adaptive_past` is its memory
`estimates`, `control`                  its error, and the length of the next
`holding`, `circulation`                the strain that holds a drop, and the travel of the fluid inside
`symmetry`                              the symmetries that errors must not break
`regrid`, `reseeding`, `seeding`        when the markers change, and where new ones go
`endings`                               why a run stops, which `limits`, `steady` and `stretching` decide
`trembling`                             the noise that a corner in Γ leaves on a steady drop
`validity`                              how far the run strays from the model's assumptions
`snapshots`, `trace`, `trace_columns`   what is stored of the states, and of the scalars between them
"""
