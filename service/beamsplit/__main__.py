"""`python -m beamsplit` is the `beamsplit` command."""

from beamsplit.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
