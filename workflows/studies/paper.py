"""Every table and figure of the paper, into results/paper: `python -m workflows.studies.paper [PART ...]`."""

import numpy as np
import xarray as xr
from matplotlib.colors import TwoSlopeNorm

from surfflow import plots
from surfflow.layer.causal import interpolation_order
from surfflow.numerics import fourier
from surfflow.plots.style import name_case_once
from tests.support import synthetic
from workflows.benchmarks import exchange
from workflows.common import experiment, panels, run_parts, save_figure, save_table

TABLE_ALPHAS = [4.6633, 4.9087, 5.1542, 5.3996, 5.6450, 5.8905, 6.1359]
DOUBLING = {"rose3_strain": 2.56, "rose5_strain": 1.28, "c_shape_strain": 1.92}  # when the paper doubles the points
EXAMPLES = [f"{shape}_{flow}" for shape in ("rose3", "rose5", "c_shape") for flow in ("strain", "shear")]


def order() -> None:
    runs = experiment("order").sortby("dt", ascending=False)
    last = runs.sel(time=1.28).load()
    markers = last.sel(alpha=TABLE_ALPHAS, method="nearest")
    changes = abs(np.diff(markers["flux"].values, axis=0))
    errors = abs(last["area"].values - np.pi)
    columns = {f"alpha={alpha}": np.log2(changes[:-1, k] / changes[1:, k]) for k, alpha in enumerate(TABLE_ALPHAS)}
    area_order = np.log2(errors[:-1] / errors[1:])
    save_table({"k": np.arange(1, 7)} | columns | {"area": area_order[:6]}, "paper/order")

    figure, (left, right) = panels(1, 2)
    plots.profiles(runs.isel(dt=-1), left)
    left.plot(markers["x"][-1], markers["y"][-1], "o", color="tab:red", label="the table's markers")
    left.legend(loc="center")
    right.plot(np.arange(1, 8), area_order, "o-")
    right.set(xlabel="k, for dt = 0.005/2ᵏ", ylabel="order of the area", ylim=(1, 3))
    save_figure(figure, "paper/order")


def appendix() -> None:
    for name, fast in ("fast", True), ("direct", False):
        rows = []
        for steps, (q, *published) in synthetic.PUBLISHED.items():
            errors, operations = synthetic.convolve(steps, fast)
            row: dict[str, float] = (
                {"P": steps}
                | ({"q": interpolation_order(steps), "paper_q": q} if fast else {})
                | {"operations": operations}
            )
            row |= {"paper_operations": published[not fast]} | {f"E{k}": error for k, error in enumerate(errors)}
            rows.append(row | {"largest_relative_difference": abs(errors / published[2:] - 1).max()})
        save_table(rows, f"paper/appendix_{name}", 3)


def timing() -> None:
    steps = 2 ** np.arange(7, 15)
    exchange.history_seconds(256, True)  # loads the kernels
    seconds = {name: [exchange.history_seconds(int(n), name == "fmm")[0] for n in steps] for name in ("fmm", "direct")}
    seconds |= {f"mesh M={m}": [exchange.mesh_seconds(int(n), m) for n in steps] for m in (128, 256, 512, 1024)}
    save_table({"P": steps} | seconds, "paper/timing", 3)
    figure, ax = panels(1, 1, 7.6, 4.6)
    for name, values in seconds.items():
        ax.loglog(steps, values, "s-" if "mesh" in name else "o-", label=name, markersize=4)
    for power, name in (1, "fmm"), (2, "direct"):
        ax.loglog(steps[4:], 0.6 * seconds[name][-1] * (steps[4:] / steps[-1]) ** power, "k--", linewidth=0.8)
    ax.set(xlabel="time steps P", ylabel="seconds", title="The exchange term at 128 points; dashed: P and P²")
    figure.legend(loc="outside right center", frameon=False)
    save_figure(figure, "paper/timing")


def mesh_comparison() -> None:
    runs = experiment("mesh_comparison").load()
    free, mesh = (runs.sel({"method": method}) for method in ("fmm", "mesh"))
    near = {"normal": slice(0, 20)}
    gaps = {name: abs(free[name] - mesh[name]) for name in ("x", "y", "gamma", "flux")}
    gaps["bulk (N <= 20)"] = abs(free["bulk"] - mesh["bulk"]).sel(near)
    save_table({name: [float(gap.max())] for name, gap in gaps.items()}, "paper/mesh_comparison", 2)

    figure, grid = panels(3, 2)
    for column, (across, up) in enumerate([("x", "y"), ("alpha", "flux"), ("alpha", "gamma")]):
        for ax, stride in zip(grid[column], (8, 2), strict=True):
            for run, look in (
                (mesh, {"color": "tab:blue", "lw": 0.8}),
                (free, {"color": "tab:red", "ls": "", "marker": "."}),
            ):
                x, y = (v.transpose("alpha", "time").values for v in xr.broadcast(run[across], run[up]))
                every = slice(None, None, 1 if run is mesh else stride)
                ax.plot(x[every], y[every], markersize=3, **look)[0].set_label(run["method"].item())
            ax.set(xlabel=across, ylabel=runs[up].attrs["long_name"])
    peak = float(free["gamma"][-1].idxmax("alpha"))
    grid[0, 0].set(aspect="equal")
    grid[0, 0].legend(loc="center")
    grid[0, 1].set(xlim=(1.05, 1.55), ylim=(0.55, 1.05), aspect="equal")
    grid[1, 1].set(xlim=(peak - 0.7, peak + 0.7), ylim=(-0.8, 0))
    grid[2, 1].set(xlim=(peak - 0.7, peak + 0.7), ylim=(0.62, 0.8))
    save_figure(figure, "paper/mesh_comparison")

    figure, grid = panels(2, 2)
    for column, run in enumerate([mesh, free]):
        for row in range(2):
            plots.bulk_field(run, grid[row, column], tip=bool(row))
    save_figure(figure, "paper/mesh_comparison_bulk")


def examples() -> None:
    rows = []
    for name in EXAMPLES:
        run = experiment(name).load()
        figure, (first, second, third) = panels(1, 3)
        plots.profiles(run, first)
        plots.bulk_field(run, second, magnify=1 if name in DOUBLING else 8, colorbar=False)
        plots.bulk_field(run, third, tip=True)
        name_case_once(figure, (first, second, third), run)
        if name in DOUBLING:
            for ax in first, second:
                ax.set(aspect="auto", ylim=ax.dataLim.intervaly * 1.05, xlabel="x (axes not to scale)")
        save_figure(figure, f"paper/{name}")
        rows.append({"experiment": name} | summary(run))
        if run["method"] == "adaptive":
            scheme = f"method=fmm dt=5e-4 regrid=schedule regrid.times={DOUBLING[name]} regrid.points=1024"
            for suffix, overrides in ("looser", "tolerance=1e-5"), ("fmm", scheme):
                other = experiment(name, *overrides.split(), folder=f"{name}_{suffix}").load()
                rows.append({"experiment": f"{name} ({suffix})"} | summary(other) | differences(other, run))
    save_table(rows, "paper/examples")


def differences(one: xr.Dataset, other: xr.Dataset) -> dict[str, float]:
    """Return the largest differences over the snapshots that both have, in quantities that no marker label enters."""

    def peak(values: xr.DataArray) -> xr.DataArray:
        return xr.DataArray(fourier.resample(values.values, 2**16).max(axis=1), {"time": values["time"].values})

    found = {f"{name}_max_difference": abs(peak(one[name]) - peak(other[name])) for name in ("x", "gamma")}
    return {name: float(values.max()) for name, values in found.items()}


def summary(run: xr.Dataset) -> dict[str, object]:
    row = run.surfflow.table().iloc[0]
    found = {name: row[name] for name in ("status", "t_reached", "area_error", "surfactant_error", "gamma_max")}
    return {"method": run["method"].values.item(), "points": float(run["n_points"].max())} | found


def swiss_roll() -> None:
    run = experiment("swiss_roll")
    figure, grid = panels(2, 4, 3.8, 3.5)
    norm = TwoSlopeNorm(1, float(run["bulk"].min()), float(run["bulk"].max()))
    for ax, time in zip(grid.flat, (0, 5, 10, 20, 30, 40, 60, 80), strict=True):
        plots.bulk_field(run, ax, time=time, magnify=4, norm=norm, colorbar=time in (20, 80))
        ax.set_title(ax.get_title().replace(", layer", "\nlayer"), fontsize="medium")
    name_case_once(figure, grid.flat, run)
    save_figure(figure, "paper/swiss_roll")
    figure, (left, right) = panels(1, 2)
    late = run.isel(time=slice(16, None, 16))
    plots.along_interface(late, left, colorbar=False)
    plots.along_interface(late, right, variable="tension")
    name_case_once(figure, (left, right), run)
    save_figure(figure, "paper/swiss_roll_second_phase")
    save_table([summary(run)], "paper/swiss_roll")


if __name__ == "__main__":
    run_parts({part.__name__: part for part in (order, appendix, timing, mesh_comparison, examples, swiss_roll)})
