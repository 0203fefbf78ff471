"""Results as Markdown, so that the docs can take them as printed."""


def print_table(title, rows):
    """Print each row as soon as it is measured. The first is the header."""
    print(f"\n{title}\n")
    for number, row in enumerate(rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
        if number == 0:
            print("|---" * len(row) + "|")
