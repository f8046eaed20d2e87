"""``python -m biosig``."""

from biosig.cli import main

if __name__ == "__main__":
    main()
