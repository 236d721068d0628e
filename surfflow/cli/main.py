"""Subcommands, and exit codes: 0 if all went well, 1 if some of it did not, 2 for bad input."""

import argparse
import atexit
import contextlib
import gc
import io
import os
import sys

from surfflow.version import __version__

THRESHOLD = 1e-3  # of `verify`: an error that a printed figure would just not show
EXAMPLES = """examples:
  surfflow run flow=shear viscosity_ratio=0.01 t_end=2
  surfflow run -m flow=strain,shear viscosity_ratio=0.1,1 output=results/study
  surfflow run --help        (lists all keys and experiments)
  surfflow fit --help        (says how to fit measurements)
  surfflow verify results/study
  surfflow plot results/study"""


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="surfflow",
        description="Drops with soluble surfactant in planar, axisymmetric and 3D Stokes flow.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    parser.add_argument("--version", action="version", version=f"surfflow {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    commands.add_parser("run", help="simulate one case, or with -m a sweep; give it again to resume")
    commands.add_parser("fit", help="fit keys to measurements, with standard errors; give it again to resume")
    status = commands.add_parser("status", help="show how each run has ended, or how far it has come")
    verify = commands.add_parser("verify", help="estimate each run's error, by running it again more accurately")
    plot = commands.add_parser("plot", help="draw figures and a report page into OUTPUT/figures")
    export = commands.add_parser("export", help="write CSV tables, netCDF, outlines and VTK files into OUTPUT/export")
    for command in status, verify, plot, export:
        command.add_argument("output", metavar="OUTPUT", help="the folder that was given to surfflow run as output")
    status.add_argument("--all", action="store_true", help="list every run, however many there are")
    verify.add_argument(
        "keys", nargs="*", metavar="KEY=VALUE", help="keys that say where the reruns go, such as cluster.workers=4"
    )
    verify.add_argument("--sample", type=int, metavar="N", help="rerun only N runs, which include the hardest ones")
    verify.add_argument(
        "--threshold", type=float, default=THRESHOLD, help="the largest error that counts as ok (default: %(default)g)"
    )
    plot.add_argument(
        "--format", choices=["png", "pdf"], default="png", help="the file format of the figures (default: png)"
    )
    plot.add_argument("--animate", action="store_true", help="also write a GIF of the run that is shown in detail")
    plot.add_argument(
        "--select", nargs="+", default=[], metavar="KEY=VALUE", help="draw only the runs that have these values"
    )
    kinds = ["table", "traces", "netcdf", "outlines", "vtk"]
    export.add_argument(
        "--only", nargs="+", choices=kinds, help="what to write (default: all, but vtk only for 3D drops)"
    )
    export.add_argument("--si", action="store_true", help="write SI units, for runs with laboratory units")
    return parser


def _parsed(arguments: list[str]) -> argparse.Namespace:
    """argparse takes the keys of `verify` only before its options, and they may come after too."""
    parser = _parser()
    options, rest = parser.parse_known_args(arguments)
    if options.command == "verify" and not any(word.startswith("-") for word in rest):
        options.keys += rest
    elif rest:
        parser.error(f"unrecognized arguments: {' '.join(rest)}")
    return options


def main(argv: list[str] | None = None) -> int:
    """Run a subcommand, and turn what it raises into a line of text and an exit code."""
    arguments = sys.argv[1:] if argv is None else argv
    if argv is None:  # this process is ours, and collecting garbage among the libraries is a fifth of a small run
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
    for stream in sys.stdout, sys.stderr:
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # messages hold Greek letters
    completing = bool({"-sc", "--shell-completion"} & set(arguments))
    options = None if completing or arguments[:1] in (["run"], ["fit"]) else _parsed(arguments)
    from surfflow.case.values import InputError

    try:
        if completing:
            from surfflow.cli.completion import complete

            return complete(arguments)
        if arguments[0] == "fit":
            from surfflow.cli.fit import fit

            return fit(arguments[1:])
        if options is None:
            from surfflow.cli.run import run

            return run(arguments[1:])
        if options.command == "status":
            from surfflow.cli.status import status

            return status(options.output, options.all)
        if options.command == "verify":
            from surfflow.cli.verify import verify

            return verify(options.output, options.sample, options.threshold, options.keys)
        from surfflow.cli import results

        if options.command == "plot":
            return results.plot(options.output, options.format, options.animate, options.select)
        return results.export(options.output, options.only, options.si)
    except InputError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:  # as with `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OSError as error:
        return _fail(str(error), 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)


def _fail(message: str, code: int) -> int:
    with contextlib.suppress(OSError):
        print(f"surfflow: {message}", file=sys.stderr)
    return code
