"""A drop in time. `driver` ties the parts together; docs/architecture.md has a diagram of one step.

`state`                                 the frozen value that a step takes and returns
`stepper`                               what the three steppers share
`lagrangian`, `arclength`, `adaptive`   the steppers, with `balance` for Γ and `control` for the adaptive step's length
`regrid`, `reseeding`, `seeding`        when the markers change, and where new ones go
`endings`, `limits`, `steady`           why a run stops
`snapshots`                             what is stored of a state
"""
