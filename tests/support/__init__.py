"""What the tests share: independent solvers, reference values, and real commands. The workflows use some of it too."""
