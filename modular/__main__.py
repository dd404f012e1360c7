import sys

from modular.cli import main

if __name__ == "__main__":
    sys.exit(main())
