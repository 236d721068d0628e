"""What is kept of a run.

`readings`                one instant as the dataset's variables
`recorder`, `snapshots`   taking the snapshots, and keeping them
`trace`                   the scalars between the snapshots
`validity`                how far the run strays from the model's assumptions
"""
