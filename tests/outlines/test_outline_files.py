"""What a file's cells, names and order mean, and that its digest stays what it was."""

import io
from pathlib import Path

import numpy as np
import pytest

from surfflow.geometry.curves.curve import Curve
from surfflow.numerics import fourier
from surfflow.outlines import OutlineError
from tests.support import traces
from tests.support.traces import Drop, ellipse, read_outline, rose

OVAL = Drop(ellipse(1.6), 63.2, 0.4, 0.3 + 0.1j)
Z = OVAL.samples(40)


def rows(z=Z, form="{x:.5f},{y:.5f}"):
    return "".join(form.format(x=p.real, y=p.imag, n=n) + "\n" for n, p in enumerate(z, 1))


def read(content, **options):
    Path("drop").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_outline("drop", **options)


def npy(array):
    np.save(buffer := io.BytesIO(), array)
    return buffer.getvalue()


ERRORS = [
    "#N/A",
    "#VALUE!",
    "#DIV/0!",
    "#NAME?",
    "#WERT!",
    "#NV",
    "#¡VALOR!",
    "#¿NOMBRE?",
    "#ДЕЛ/0!",
    "#Н/Д",
    "Err:502",
]


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize("delimiter", [",", ";", "\t", " "])
def test_an_error_cell_is_refused_with_its_line(error, delimiter):
    for row in 0, 17, len(Z) - 1:
        for columns in [0], [1], [0, 1]:
            table = [line.split(",") for line in rows().split()]
            for column in columns:
                table[row][column] = error
            with pytest.raises(OutlineError, match=f"line {row + 2} has") as refusal:
                read("\n".join(delimiter.join(cells) for cells in [["x", "y"], *table]))
            assert error in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "line"),
    [
        ("nan,500\n" + rows(), 1),
        (rows() + "########,500\n", 41),
        (rows(Z[:9], "{n},{x},{y}") + "#REF!,1,2\n" + rows(Z[9:], "{n},{x},{y}"), 10),
        (rows(Z[:9]) + '"#N/A","2"\n' + rows(Z[9:]), 10),
        (rows(Z[:9]) + "#ERROR,2\n" + rows(Z[9:]), 10),
        ("\n".join(",".join([*map(str, part[:9]), "#N/A", *map(str, part[9:])]) for part in (Z.real, Z.imag)), 1),
        (npy(np.insert([Z.real, Z.imag], 9, np.nan, axis=1)), 1),
    ],
    ids=["nan", "narrow column", "index", "quoted", "unknown word", "two rows", "two rows of an array"],
)
def test_no_point_is_dropped_in_silence(content, line):
    with pytest.raises(OutlineError, match=f"line {line} "):
        read(content)


@pytest.mark.parametrize(
    "content",
    [
        "#X,Y\n#POINTS,40\n########\n#NOTE!\n" + rows() + "#END\n",
        rows(Z[:9]) + "#1.5,2.5\n# checked, 2\n" + rows(Z[9:]),
        rows(form="{x:.5f} {y:.5f} #OK!"),
        rows(form="{x:.5f},{y:.5f},#N/A"),
        rows() + "mean,#DIV/0!\n",
        rows() + "NaN,NaN\n",
    ],
    ids=["header", "point commented out", "remarks", "unused column", "footer", "end of a polygon"],
)
def test_comments_and_unused_cells_are_no_errors(content):
    assert read(content).digest == read(rows()).digest


@pytest.mark.parametrize(
    ("header", "form"),
    [
        *((header, "{y:.5f},{x:.5f}") for header in ("row,col", "Row,Column", "r,c", "axis-0,axis-1", "# rows, cols")),
        ("Row (px)\tColumn (px)", "{y:.5f}\t{x:.5f}"),
        ("pixel_row,pixel_col", "{y:.5f},{x:.5f}"),
        ("col,row", "{x:.5f},{y:.5f}"),
        ("row,x,y", "{n},{x:.5f},{y:.5f}"),
        ("Row,Column A,B", "{n},{x:.5f},{y:.5f}"),
        ("index,shape-type,vertex-index,axis-0,axis-1", "0,polygon,{n},{y:.5f},{x:.5f}"),
        ("index,axis-0,axis-1,axis-2", "{n},7,{y:.5f},{x:.5f}"),
    ],
)
def test_x_is_the_column_of_an_image(header, form):
    outline = read(header + "\n" + rows(form=form))
    assert Curve(outline.points).angle() == pytest.approx(0.4, abs=1e-4)
    assert outline.digest == read(rows()).digest


@pytest.mark.parametrize("shape", [(-1, 1, 2), (1, -1, 2), (1, -1, 1, 2)])
def test_opencv_arrays(shape):
    z = traces.chain(OVAL)
    assert read(npy(np.c_[z.real, z.imag].astype(np.int32).reshape(shape))).digest == read(rows(z)).digest


@pytest.mark.parametrize("kind", ["tiff", "png", "jpeg", "gif", "bmp", "ppm", "pdf", "svg", "npy", "colour", "text"])
def test_a_picture_is_refused_with_how_to_trace_it(kind):
    from PIL import Image  # comes with matplotlib

    pixels = 255 * (OVAL.depth()[1] > 0).astype(np.uint8)
    buffer = io.BytesIO()
    if kind in ("npy", "colour"):
        np.save(buffer, pixels if kind == "npy" else np.dstack([pixels] * 3))
    elif kind == "text":
        np.savetxt(buffer, pixels, "%d")
    elif kind == "svg":
        buffer.write(b'<?xml version="1.0"?>\n<svg><circle r="3"/></svg>')
    else:
        Image.fromarray(pixels).save(buffer, kind)
    with pytest.raises(OutlineError, match=r"picture.*trace.*find_contours"):
        read(buffer.getvalue())


DISORDERS = {
    "shuffled": np.random.default_rng(0).permutation,
    "sorted by x": np.sort,
    "sorted by y": lambda z: z[np.argsort(z.imag)],
    "two halves, both from one end": lambda z: np.append(z[: len(z) // 2], z[len(z) // 2 :][::-1]),
}


@pytest.mark.parametrize("disorder", DISORDERS)
@pytest.mark.parametrize("z", [Z, Drop(rose(2, 0.5), 1, 1).samples(90), Drop(rose(5, 0.25), 9).samples(300)])
def test_unordered_points_are_put_in_order(z, disorder):
    outline = read(rows(DISORDERS[disorder](z)))
    assert outline.digest == read(rows(z)).digest
    assert ["put in order" in warning for warning in outline.warnings] == [True]


@pytest.mark.parametrize("thick", [False, True])
@pytest.mark.parametrize("unit", [1, 0.0123])
def test_edge_pixels_in_raster_order(thick, unit):
    outline = read(rows(unit * traces.edge_pixels(OVAL, thick), "{x:.3f},{y:.3f}"))
    curvature = Curve(fourier.resample(outline.points, 512)).curvature
    assert [curvature.min(), curvature.max()] == pytest.approx([1.6**-1.5, 1.6**1.5], rel=0.05)


@pytest.mark.parametrize("disorder", ["shuffled", "sorted by x"])
@pytest.mark.parametrize(
    "z",
    [
        np.append(Z, 0.6 * Z),
        np.append(Z, Z + 300),
        np.ravel(np.arange(20) + 1j * np.arange(15)[:, None]),
        20 * np.cos(fourier.grid(24) + 0.1) + 1j * np.sin(fourier.grid(24) + 0.1),
    ],
    ids=["ring", "two drops", "filled", "thinner than its spacing"],
)
def test_points_with_no_one_order_are_refused_as_unordered(z, disorder):
    with pytest.raises(OutlineError, match="unordered"):
        read(rows(DISORDERS[disorder](z)))


def test_scatter_wider_than_the_spacing_is_no_disorder():
    scatter = np.random.default_rng(0).normal(0, 0.03, (2, 3000))
    outline = read(rows(np.exp(1j * fourier.grid(3000)) + scatter[0] + 1j * scatter[1]))
    assert not any("order" in warning for warning in outline.warnings)
    assert abs(outline.points) == pytest.approx(1, abs=5e-3)


@pytest.mark.parametrize("count", [9, 40])
def test_half_an_outline_is_open(count):
    angles = np.linspace(0, np.pi, count)
    with pytest.raises(OutlineError, match=f"is open.*line {count + 1}.*line 2"):
        read("r,z\n" + rows(np.sin(angles) - 1.3j * np.cos(angles)))


def with_a_spur(z):
    return np.insert(z, 50, [z[50], z[50] + 1j * (z[51] - z[50])])


# Stored runs are found by these, so they must never change.
DIGESTS = {
    "samples": (lambda: rows(), "a34fb75f56de3d97"),
    "closed, reversed": (lambda: rows(np.append(Z, Z[0])[::-1], "{x:.2f};{y:.2f}"), "62802cd4eb1582a1"),
    "staircase": (lambda: rows(traces.staircase(OVAL)), "b76600f58613024f"),
    "corners": (lambda: rows(traces.corners(traces.staircase(OVAL))), "caabf2ae2a4ea0fb"),
    "spur": (lambda: rows(with_a_spur(traces.staircase(OVAL))), "571bb3f6a40cd4cb"),
    "rounded unit": (lambda: rows(0.0123 * traces.staircase(OVAL), "{x:.4f} {y:.4f}"), "0a61e2b86641c04f"),
    "thinned": (lambda: rows(OVAL.samples(33_000), "{x:.4f} {y:.4f}"), "fe95d55435525e72"),
}


@pytest.mark.parametrize("name", DIGESTS)
def test_digests_stay_as_they_were(name):
    content, digest = DIGESTS[name]
    assert read(content()).digest[:16] == digest
