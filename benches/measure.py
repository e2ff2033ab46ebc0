"""Runs the chosen suites and prints their tables. run.py starts this inside the environment."""

import sys

from harness import report, suites
from harness.options import parse_options


def main() -> int:
    options = parse_options()
    print(report.heading(options), flush=True)
    all_agree = True
    for name in options.suites:
        section = suites.SUITES[name](options)
        print(section.text, flush=True)
        all_agree &= section.all_agree
    return 0 if all_agree else 1


if __name__ == "__main__":
    sys.exit(main())
