"""The command line, shared by ``python -m fastprox.bench`` and the races against peers in the source tree."""

import argparse
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from types import ModuleType

from fastprox.bench import _machine, _plot, _record, _table, _timing
from fastprox.bench._case import Case, Options, Skip, discover, select
from fastprox.bench._record import Report

STDOUT = Path("-")


@dataclass(frozen=True)
class Peers:
    """What the races in the source tree add: the packages whose versions a report records, and the manual's tables."""

    packages: Sequence[str]
    tables: Callable[[Report], Iterable[str]]


def main(package: ModuleType, program: str, peers: Peers | None = None) -> int:
    """Run the cases of `package` that the command line selects. The status is 1 if fastprox failed a check."""
    parser = _parser(program, package.__doc__, peers is not None)
    arguments = parser.parse_intermixed_args()
    cases = discover(package)
    try:
        chosen = select(cases, arguments.names)
        figure = _plot.new_figure(arguments.plot) if arguments.plot else None
    except (ValueError, ImportError) as error:
        parser.error(str(error))
    if arguments.list:
        for case in chosen if arguments.names else cases:
            print(f"{case.name:<32} {case.summary}{'' if case.default else ' [only by name]'}")
        return 0

    with redirect_stdout(sys.stderr if arguments.json == STDOUT else sys.stdout):
        if (report := arguments.load) is not None:
            if not arguments.markdown:
                print(*_table.whole(report), sep="\n")
        else:
            try:
                if (status := _machine.restart_with(arguments.threads)) is not None:
                    return status
                report = Report(_machine.describe(arguments.threads, peers.packages if peers else ()), arguments.dtype)
                options = Options(arguments.dtype, arguments.size, arguments.data)
                measure(chosen, options, report, arguments.rounds, arguments.match)
            except KeyboardInterrupt:
                return 130
        if peers and arguments.markdown:
            print(*peers.tables(report), sep="\n")
    if arguments.json == STDOUT:
        print(_record.dump(report), end="")
    elif arguments.json:
        arguments.json.write_text(_record.dump(report), encoding="utf-8")
    if figure is not None:
        _plot.draw(figure, report)
        figure.savefig(arguments.plot, dpi=120)
    return 1 if report.failures else 0


def measure(cases: Sequence[Case], options: Options, report: Report, rounds: int, match: str = "") -> None:
    """Run `cases` into `report`, and print each row as it is measured."""
    print(_table.header(report))
    for number, case in enumerate(cases, 1):
        print(f"[{number}/{len(cases)}] {case.name}: {case.summary}", flush=True)
        try:
            for race in case.races(options):
                if match in race.label:
                    _status(f"  {race.label} ...")
                    report.rows.append(_timing.run(case.name, race, rounds))
                    _status("")
                    print(*_table.lines(report.rows[-1]), sep="\n", flush=True)
        except (Skip, ModuleNotFoundError) as reason:
            report.skipped[case.name] = str(reason) if isinstance(reason, Skip) else _timing.missing(reason)
            _status("")
            print(f"  skipped: {report.skipped[case.name]}")
    print(*_table.footer(report), sep="\n")


def _status(text: str) -> None:
    """Show on a terminal what is running, in a line that the next output overwrites."""
    if sys.stderr.isatty():
        width = shutil.get_terminal_size().columns - 1
        print(f"\r{text:<{width}.{width}}\r", end="", file=sys.stderr, flush=True)


def _parser(program: str, description: str | None, has_peers: bool) -> argparse.ArgumentParser:
    epilog = "Each answer is checked before it is timed. The exit status is 1 if one of fastprox's fails."
    parser = argparse.ArgumentParser(program, description=description, epilog=epilog)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help="an area, a case, or a pattern: 'kernels.*'; '*' is every case")
    add("--list", action="store_true", help="list the cases, and run none")
    add("--match", default="", metavar="TEXT", help="run only the problems whose label contains TEXT")
    add("--dtype", choices=("float64", "float32"), default="float64", help="the precision (default: float64)")
    sizes = "replace the cases' lengths of vector (N) or shapes of matrix (MxN); may be repeated"
    add("--size", type=_size, action="append", default=[], metavar="N|MxN", help=sizes)
    add("--threads", type=_count, default=1, metavar="N", help="BLAS threads (default: 1)")
    add("--rounds", type=_count, default=5, metavar="N", help="report the best of N rounds (default: 5)")
    json = "write the report as JSON; with no FILE, to standard output, and the table to standard error"
    add("--json", type=_destination, nargs="?", const=STDOUT, metavar="FILE", help=json)
    add(
        "--plot", type=_destination, metavar="FILE", help="draw the ratios in FILE (.png, .svg, .pdf); needs matplotlib"
    )
    add("--load", type=_saved, metavar="FILE", help="show or plot a report that --json wrote, and run nothing")
    if has_peers:
        add("--data", type=_folder, metavar="DIR", help="the folder of real data sets; without it they are skipped")
        add("--markdown", action="store_true", help="print the tables of the README and of docs/performance.md")
    parser.set_defaults(data=None, markdown=False)
    return parser


def _count(text: str) -> int:
    if not re.fullmatch(r"[1-9][0-9]*(e[0-9]+)?", text):
        raise argparse.ArgumentTypeError(f"expected a positive whole number, got {text!r}")
    return int(float(text))


def _size(text: str) -> tuple[int, ...]:
    return tuple(map(_count, text.split("x", 1)))


def _folder(text: str | Path) -> Path:
    if not Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"there is no folder {str(text)!r}")
    return Path(text)


def _destination(text: str) -> Path:
    _folder(Path(text).parent)
    if Path(text).is_dir():
        raise argparse.ArgumentTypeError(f"{text!r} is a folder, not a file")
    return Path(text)


def _saved(text: str) -> Report:
    try:
        return _record.load(Path(text).read_text(encoding="utf-8"))
    except (OSError, ValueError) as error:
        raise argparse.ArgumentTypeError(f"cannot read {text!r}: {error}") from error
