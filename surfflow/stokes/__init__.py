"""The flow around a drop. `solver` says what a geometry must provide, and each geometry has a folder of its own."""
