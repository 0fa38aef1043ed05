"""`python -m pytest_ballotsec` is the `ballotsec` command."""

from pytest_ballotsec.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
