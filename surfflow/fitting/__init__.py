"""Fitting keys to measurements. docs/explanation/fitting.md has the method, and `session` runs these stages:

`settings`, `free`          the keys `fit.*`, and the keys to fit, each with the coordinate in which it is varied
`data_files`, `roles`       the tables of measurements, and what each of their columns is
`observations`              the measured values in SI units, and the experiments that they belong to
`model`                     the cases for given values of the free keys, and what their runs predict
`problem`, `remarks`        all that is refused, or said, before the first run
`trials`, `progress`        running those cases through a `Runner`
`noise`, `search`           the weight of each value, and the least squares
`uncertainty`, `findings`   the standard errors and the samples, and what the user must know of them in words
`result`                    the Dataset, and the files that are made from it
"""
