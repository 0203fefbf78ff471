"""Results as Markdown, so that the docs can take them as printed."""

import argparse


def choose_parts(parts, parser=None):
    """Parse the command line. In the result, ``parts`` holds the functions that it names, or all of them."""
    parser, by_name = parser or argparse.ArgumentParser(), {part.__name__: part for part in parts}
    parser.add_argument("parts", nargs="*", default=list(by_name), help=f"any of: {', '.join(by_name)}")
    options = parser.parse_args()
    if unknown := [name for name in options.parts if name not in by_name]:
        parser.error(f"There is no part {unknown[0]}. The parts are {', '.join(by_name)}.")
    options.parts = [by_name[name] for name in options.parts]
    return options


def print_table(title, rows):
    """Print each row as soon as it is measured. The first is the header."""
    print(f"\n{title}\n")
    for number, row in enumerate(rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
        if number == 0:
            print("|---" * len(row) + "|")
