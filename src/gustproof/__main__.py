"""`python -m gustproof` is the command line."""

from gustproof.cli import main

main()
