"""The keys `drops`: what they place, what they refuse, and the run's id."""

import re

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from surfflow import Case, InputError, simulate

LIST = {"drops": "list", "drops.x": [0, 3], "drops.y": [0, 0]}
ELLIPSES = {"drops": "pair", "shape": "ellipse", "shape.aspect_ratio": 4}  # with the semi-axes 2 and 1/2


def test_a_pair_lies_about_the_origin_and_its_second_drop_is_scaled():
    first = simulate(ELLIPSES | {"drops.dx": 1, "drops.dy": 3, "drops.size_ratio": 0.5, "t_end": 1e-3}).isel(time=0)
    assert first.centroid_x.values + 1j * first.centroid_y.values == pytest.approx([0.5 + 1.5j, -0.5 - 1.5j])
    assert first.area.values == pytest.approx([np.pi, np.pi / 4])
    assert first.deformation.values == pytest.approx([0.6, 0.6])


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"drops": "pair", "drops.dy": 1.9}, "drops 0 and 1 overlap"),
        ({"drops": "pair", "drops.dy": 2}, "drops 0 and 1 overlap or touch"),
        (ELLIPSES | {"drops.dx": 3.9, "drops.dy": 0}, "drops 0 and 1 overlap"),
        (LIST | {"drops.x": [0, 0.1], "drops.radius": [3, 0.2]}, "drops 0 and 1 overlap"),
        (LIST | {"drops.x": [0, 0.1], "drops.radius": [0.2, 3]}, "drops 0 and 1 overlap"),
        ({"drops": "list", "drops.x": [0, 5, 0], "drops.y": [0, 0, 0]}, "drops 0 and 2 overlap"),
        ({"drops": "pair", "geometry": "axisymmetric"}, "several drops are planar only"),
        ({"drops": "pair", "forcing": "hold"}, "forcing=hold is not allowed: one strain holds one drop"),
        ({"drops": "list"}, "needs drops.x and as many drops.y"),
        (LIST | {"drops.y": [0]}, "it has 2 and 1"),
        (LIST | {"drops.radius": [1]}, "one value for each of the 2 drops"),
        (LIST | {"drops.radius": [1, 0]}, "drops.radius=0 is not allowed"),
        (LIST | {"drops.viscosity_ratio": [1, -1]}, "drops.viscosity_ratio=-1 is not allowed"),
        ({"drops": "pair", "drops.dx": 400, "drops.size_ratio": 0.01}, "drop 1 is more than 10,000 of its radii"),
        ({"drops.dx": 3}, "drops=single takes no keys"),
    ],
)
def test_what_cannot_be_is_refused_with_the_reason(keys, cause):
    with pytest.raises(InputError, match=re.escape(cause)):
        Case.from_dict(keys)


@given(st.floats(-5, 5), st.floats(-1.3, 1.3))
def test_equal_ellipses_overlap_just_where_their_offset_lies_in_one_twice_the_size(dx, dy):
    reach, keys = np.hypot(dx / 4, dy), ELLIPSES | {"drops.dx": dx, "drops.dy": dy}
    assume(abs(reach - 1) > 1e-6)
    if reach > 1:
        assert Case.from_dict(keys).drops.name == "pair"
    else:
        with pytest.raises(InputError, match="overlap"):
            Case.from_dict(keys)


def test_the_id_goes_by_the_drops_and_not_by_how_they_were_given():
    def run_id(keys):
        return Case.from_dict(keys).run_id

    listed = LIST | {"drops.x": [1.5, -1.5]}
    assert run_id(listed) == run_id({"drops": "pair", "drops.dx": 3, "drops.dy": 0})
    assert run_id(listed | {"drops.viscosity_ratio": [2, 2]}) == run_id(listed | {"viscosity_ratio": 2})
    assert run_id(listed | {"drops.viscosity_ratio": [1, 2]}) != run_id(listed | {"drops.viscosity_ratio": [2, 1]})
    alone = {"drops": "list", "drops.x": [0], "drops.y": [0], "drops.viscosity_ratio": [2]}
    assert run_id(alone) == run_id({"viscosity_ratio": 2}) != run_id(alone | {"drops.x": [1]})
