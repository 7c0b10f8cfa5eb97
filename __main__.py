"""``python -m samplewright``."""

from .cli import main

main()
