"""``python -m receiver`` is ``dfc``."""

from receiver.cli.main import main

if __name__ == "__main__":
    main()
