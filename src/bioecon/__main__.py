"""``python -m bioecon`` is the command line."""

from ._cli import main

main()
