"""When a drop gets new markers, and where they go.

`policy` says what the driver asks. The other modules answer for the markers of a curve: `regridding` changes only their
number, and `reseeding` also moves them to the places that `density` finds.
"""
