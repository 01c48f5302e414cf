"""The `leakcore` command."""

import argparse
import json
import pkgutil
import sys
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import NoReturn

from leakcore import cli
from leakcore.cli.command import Command
from leakcore.errors import LeakcoreError
from leakcore.progress import Progress, silent


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message} (see {self.prog} --help)\n")


def commands() -> list[Command]:
    """Every `COMMANDS` list in this package."""
    names = [module.name for module in pkgutil.iter_modules(cli.__path__)]
    modules = [import_module(f"leakcore.cli.{name}") for name in names]
    return [command for module in modules for command in getattr(module, "COMMANDS", ())]


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="leakcore", description="Questions about leaks, on an EPANET model.")
    choices = parser.add_subparsers(metavar="COMMAND", required=True)
    for command in commands():
        sub = choices.add_parser(command.name, help=command.summary, description=command.summary)
        command.add_arguments(sub)
        sub.set_defaults(command=command)
        if command.computes:
            sub.add_argument("--json", action="store_true", help="print one JSON object")
            sub.add_argument("--seed", type=int, default=0, help="repeats a run (default 0)")
            sub.add_argument("--jobs", type=int, default=-1, help="cores to use (default all)")
            sub.add_argument("--no-cache", action="store_true", help="leave the disk cache alone")
    return parser


@contextmanager
def _progress_bar() -> Iterator[Progress]:
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    with tqdm(total=1.0, bar_format=layout, delay=1, leave=False, disable=None) as bar:

        def show(share: float, message: str) -> None:
            bar.set_description_str(message, refresh=False)
            bar.update(min(share, 1.0) - bar.n)

        yield show


def _compute(arguments: argparse.Namespace) -> None:
    from leakcore.cache import use_cache
    from leakcore.parallel import use_cores

    if arguments.seed < 0:
        raise LeakcoreError("--seed must be 0 or more.")
    if arguments.jobs < 1 and arguments.jobs != -1:
        raise LeakcoreError("--jobs must be 1 or more, or -1 for all cores.")
    started = time.perf_counter()
    with use_cores(arguments.jobs), use_cache(not arguments.no_cache), _progress_bar() as bar:
        report = arguments.command.run(arguments, silent if arguments.json else bar)
    seconds = time.perf_counter() - started
    if arguments.json:
        print(json.dumps({**report.data, "warnings": list(report.warnings), "seconds": seconds}))
        return
    print(report.text)
    for warning in report.warnings:
        print(f"Warning: {warning}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    arguments = _parser().parse_args(argv)
    try:
        if arguments.command.computes:
            _compute(arguments)
        else:
            arguments.command.run(arguments, silent)
    except (LeakcoreError, OSError) as error:
        print(f"leakcore: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
