"""Running cases: one in this process (`simulation`), or many into an output folder (`api`, `session`)."""
