"""Studies that are no grid: the cases of a spreadsheet, or a Sobol sample. Either is a list of `Row`s."""
