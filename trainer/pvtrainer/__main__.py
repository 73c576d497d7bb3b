"""The entry point, which also works, with advice, where only the gateway's part is installed."""

import sys

from pvedge.cli.common import run_app


def main() -> None:
    try:
        from pvtrainer.cli import build_app

        app = build_app()
    except ModuleNotFoundError as error:
        print(f"pvtrainer: {error.name} is not installed; install 'pvedge[trainer]'", file=sys.stderr)
        sys.exit(2)
    run_app(app, "pvtrainer")


if __name__ == "__main__":
    main()
