"""What the commands print, so that a user need not open the dataset to learn it."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from tests.support.commands import surfflow


def test_a_sweep_of_held_drops_prints_its_critical_capillary_number_or_why_it_has_none():
    """A clean axisymmetric drop with λ = 0.5 has the critical Ca = 0.133253, by a separate solver."""
    line = "run -m geometry=axisymmetric surfactant=clean viscosity_ratio=0.5 forcing=hold t_end=200 output=out "
    line += "steady_tolerance=1e-4 tolerance=1e-5 forcing.deformation="
    assert "give more values" in surfflow(line + "0.3,0.35").partition("The critical capillary numbers")[2]
    printed = re.search(r"critical Ca +deformation +error\n(\S+)", surfflow(line + "0.4,0.45,0.5"))[1]
    assert float(printed) == pytest.approx(0.133253, rel=1e-4)


def test_verify_names_the_rows_of_a_table_and_says_what_it_cannot_know_of_a_steady_run():
    Path("drops.csv").write_text('name,Ca\nweak,0.01\n"two\nlines",0.02\n')
    text = surfflow("run design=table design.path=drops.csv surfactant=clean t_end=60 steady_tolerance=1e-3 output=out")
    assert re.search(r"case=0 name='weak' capillary=0.01 +steady", text)
    text = surfflow("verify out")
    assert "case=0 name='weak'" in text
    assert "smaller steady_tolerance" in text
    assert pd.read_csv("out/verification/errors.csv").case_name[0] == "weak"


@pytest.mark.parametrize(("geometry", "radius"), [("planar", (3 * 2) ** (1 / 2)), ("axisymmetric", (3 * 4) ** (1 / 3))])
def test_the_radius_of_an_outline_is_given_in_the_units_of_its_file(geometry, radius):
    angles = np.linspace(0, 2 * np.pi, 100, endpoint=False)
    np.savetxt("ellipse.csv", np.column_stack([3 * np.cos(angles), 2 * np.sin(angles)]), delimiter=",")
    text = surfflow(f"run geometry={geometry} shape=file shape.path=ellipse.csv t_end=0.01 output=out")
    assert f"has the radius {radius:.4g}, in the file's units" in text
