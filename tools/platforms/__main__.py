"""python -m tools.platforms [wheels] [lowest] [windows] [arm] [mac-libraries] [--only CHECK ...]"""

import argparse
import subprocess
import sys

from tools.platforms.setups import SETUPS
from tools.platforms.wheels import check_wheels

NAMES = ["wheels", *SETUPS]


def check_platform(name: str, only: list[str]) -> bool:
    try:
        with SETUPS[name]() as (python, environment, usual):
            command = [*python, "-m", "tools.platforms.checks", *(only or usual)]
            # Wine's console wants pipes, not the terminal.
            with subprocess.Popen(
                command, env=environment, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.STDOUT
            ) as checks:
                for line in checks.stdout or ():
                    print(" ", line.decode(errors="replace").rstrip(), flush=True)
    except (subprocess.CalledProcessError, FileNotFoundError) as error:
        print(f"  cannot be set up: {error}\n{getattr(error, 'stderr', None) or ''}")
        return False
    return checks.returncode == 0


parser = argparse.ArgumentParser(description="Check the wheels, the lowest versions, Wine, QEMU and Macs' libraries.")
parser.add_argument("platforms", nargs="*", metavar="PLATFORM", help=f"{', '.join(NAMES)} (default: all)")
parser.add_argument("--only", nargs="+", default=[], metavar="CHECK", help="methods and checks, by name")
arguments = parser.parse_args()
if unknown := set(arguments.platforms) - set(NAMES):
    parser.error(f"unknown platform {unknown.pop()}")

failed = []
for name in arguments.platforms or NAMES:
    print(f"{name}:", flush=True)
    if not (check_wheels() if name == "wheels" else check_platform(name, arguments.only)):
        failed.append(name)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
