"""The `vbpde` command. Nothing heavy is imported until the arguments have been read."""

import argparse
import os
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import vbpde
from vbpde.cli import flags
from vbpde.errors import DataError

EXIT_STATUS = "The exit status is 0 for any verdict, and 2 for input that cannot be used."
DISCOVER_EXAMPLES = """\
  vbpde discover burgers.mat
  vbpde discover run1.nc run2.nc --output report
  vbpde discover movie.npy --axes x,y,t --spacing x=0.1,y=0.1,t=2 --crop t=10:
  vbpde discover pendulums.csv --add-term 'sin(u)' --json"""
FIT_EXAMPLES = """\
  vbpde fit rod.nc --equation 'u_t = D*u_xx - k*u' --output report
  vbpde fit rate.csv --equation 's_t = j - V*s/(K + s)' --equation 'K > 0'
  vbpde fit rod.nc --equation 'u_t = D*u_xx; u_x(x=50) = 0' --instrument 'sensor lag=0'
  vbpde fit run1.nc run2.nc --equation 'u_t = -u*u_x + nu*u_xx + ...' --json
  vbpde fit wells/*.csv --each --equation 'u_t = r*u*(1 - u/K)' --output plate
  vbpde fit channel.nc --equation 'u_t = -c(x)*u_x + D*u_xx'
  vbpde fit pair.nc --equation 'u_t = D*u_xx - k*u*v' --equation 'v_t = D*v_xx + k*u*v'\
"""
RANK_EXAMPLES = """\
  vbpde rank rod.nc --law 'Fick: u_t = D*u_xx' --law 'with loss: u_t = D*u_xx - k*u; k > 0'
  vbpde rank a.csv b.csv --law 'linear: s_t = -k*s' --law 'uptake: s_t = -V*s/(K + s)' --json"""
VALIDATE_EXAMPLES = """\
  vbpde validate report/result.nc tuesday.nc
  vbpde validate report/result.nc run2.csv run3.csv --output checked"""
INSPECT_EXAMPLES = """\
  vbpde inspect soil.xlsx --plot soil.png
  vbpde inspect rod.csv --columns 'thermistor_*' --coordinates x=3,8,13,18,23
  vbpde inspect traces/ --stack x --spacing x=0.5"""


def _add_command(commands: Any, name: str, purpose: str, examples: str) -> argparse.ArgumentParser:
    """A subcommand that reads files."""
    command = commands.add_parser(
        name,
        help=purpose,
        usage=f"vbpde {name} FILE... [options]",
        description=f"{purpose[0].upper()}{purpose[1:]}.",
        epilog=f"examples:\n{examples}\n\n{EXIT_STATUS}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    if name == "validate":
        command.usage = "vbpde validate RESULT FILE... [options]"
        command.add_argument("result", metavar="RESULT", help="A result.nc, or the folder with it")
    flags.add_reading(command)
    return command


def _law(text: str) -> tuple[str, str]:
    name, _, statements = (part.strip() for part in text.partition(":"))
    if not (name and statements):
        raise argparse.ArgumentTypeError(f"write '{text}' with a name, like 'Fick: u_t = D*u_xx'")
    return name, statements


def _count(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError(f"give a whole number from 1 up, not '{text}'")
    return int(text)


def _add_each(command: argparse.ArgumentParser) -> None:
    group = command.add_argument_group("many files")
    group.add_argument(
        "--each",
        action="store_true",
        help="Analyse every file on its own, and give one table of their parameters. With "
        "--output that is parameters.csv, and only files that have changed are analysed again",
    )
    group.add_argument(
        "--jobs", metavar="N", type=_count, help="Files to analyse at once (default: all cores)"
    )


def _add_output(command: argparse.ArgumentParser, written: str) -> None:
    command.add_argument("--json", action="store_true", help="Print JSON, and nothing else")
    command.add_argument("--output", metavar="DIR", type=Path, help=f"Write {written} here")


def build_parser() -> argparse.ArgumentParser:
    """Each subcommand but `inspect` calls the library's function of its name, with its flags."""
    parser = argparse.ArgumentParser(
        prog="vbpde", description=(vbpde.__doc__ or "").partition("\n")[0]
    )
    parser.add_argument("--version", action="version", version=f"vbpde {vbpde.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    purpose = "find the equation behind the data in a file"
    discover = _add_command(commands, "discover", purpose, DISCOVER_EXAMPLES)
    flags.add_output(discover)
    flags.add_terms(discover)
    flags.add_instrument(discover)
    _add_each(discover)
    discover.add_argument(
        "--method",
        choices=["weak", "paper"],
        default="weak",
        help="weak (default) needs no tuning; paper is the pointwise method as published",
    )

    purpose = "fit the unknowns of a law that you state, and say whether it holds"
    fit = _add_command(commands, "fit", purpose, FIT_EXAMPLES)
    fit.usage = "vbpde fit FILE... --equation TEXT [options]"
    flags.add_equations(fit)
    flags.add_output(fit)
    _add_each(fit)

    purpose = "give the probability of each of several laws that you state"
    rank = _add_command(commands, "rank", purpose, RANK_EXAMPLES)
    rank.usage = "vbpde rank FILE... --law 'NAME: TEXT' --law 'NAME: TEXT' [options]"
    rank.add_argument(
        "--law",
        dest="laws",
        metavar="'NAME: TEXT'",
        type=_law,
        action="append",
        required=True,
        help="A name, and a law's statements as for `fit`, joined by ';'. Repeat it for each law",
    )
    flags.add_instrument(rank)
    _add_output(rank, "ranking.json, and each law's report under laws/,")

    purpose = "check a stored result on runs that it was not fitted to"
    validate = _add_command(commands, "validate", purpose, VALIDATE_EXAMPLES)
    _add_output(validate, "validation.json and validation.nc")

    purpose = "show what is understood of a file, without analysing it"
    inspect = _add_command(commands, "inspect", purpose, INSPECT_EXAMPLES)
    inspect.add_argument(
        "--plot", metavar="FILE", type=Path, help="Draw the data: .png, .pdf, .svg"
    )
    return parser


def _complain(error: Exception, arguments: Sequence[str]) -> None:
    from vbpde.cli.reading import command_line
    from vbpde.report.text import printable

    cause = "Out of memory. Crop the data." if isinstance(error, MemoryError) else str(error)
    print(f"vbpde: error: {printable(cause)}", file=sys.stderr)
    if further := getattr(error, "flags", None):
        end = arguments.index("--") if "--" in arguments else len(arguments)
        command = command_line(["vbpde", *arguments[:end], *further, *arguments[end:]])
        print("The file points to these flags. Try:", file=sys.stderr)
        print(f"  {printable(command)}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    arguments = sys.argv[1:] if arguments is None else arguments
    options = vars(build_parser().parse_args(arguments))
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a name that the terminal cannot show
    try:
        from vbpde.cli.commands import COMMANDS
        from vbpde.cli.reading import command_line
        from vbpde.report.text import printable

        if options["command"] in ("discover", "fit", "rank"):  # their reports show it
            options["line"] = printable(command_line(["vbpde", *arguments]))
        COMMANDS[options.pop("command")](**options)
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (DataError, OSError, MemoryError) as error:
        _complain(error, arguments)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
