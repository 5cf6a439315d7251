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
  vbpde fit channel.nc --equation 'u_t = -c(x)*u_x + D*u_xx'
  vbpde fit pair.nc --equation 'u_t = D*u_xx - k*u*v' --equation 'v_t = D*v_xx + k*u*v'\
"""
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
    flags.add_reading(command)
    return command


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
        from vbpde.cli.commands import analyse, inspect

        if (command := options.pop("command")) == "inspect":
            inspect(**options)
        else:
            analyse(command, **options)
        sys.stdout.flush()
    except BrokenPipeError:  # as under `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (DataError, OSError, MemoryError) as error:
        _complain(error, arguments)
        return 2
    except KeyboardInterrupt:
        return 130
    return 0
