"""A drop in time. `driver` ties the parts together; docs/architecture.md has a diagram of one step.

`state`                                 the frozen value that a step takes and returns
`stepper`                               what the three steppers share
`lagrangian`, `arclength`, `adaptive`   the steppers, with `balance` for Γ
`attempt`, `trials`, `correctors`       one adaptive step; `ripples` preconditions it, and `adaptive_past` is its memory
`estimates`, `control`                  its error, and the length of the next
`holding`, `circulation`                the strain that holds a drop, and the travel of the fluid inside
`regrid`, `reseeding`, `seeding`        when the markers change, and where new ones go
`endings`                               why a run stops, which `limits`, `steady` and `stretching` decide
`snapshots`                             what is stored of a state
"""
