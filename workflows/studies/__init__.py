"""The paper and the experiments of the manual."""
