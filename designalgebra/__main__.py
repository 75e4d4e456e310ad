"""`python -m designalgebra`."""

from designalgebra.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
