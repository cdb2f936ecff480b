"""``python -m stablehinf_cli`` is the ``stablehinf`` command."""

from stablehinf_cli.main import main

if __name__ == "__main__":
    raise SystemExit(main())
