"""The entry point of `gustproof` and of `python -m gustproof`."""

import sys


def main() -> None:
    try:
        from gustproof import cli
    except KeyboardInterrupt:  # before the command line's own handling is in place
        sys.exit(130)
    cli.main()


if __name__ == "__main__":
    main()
