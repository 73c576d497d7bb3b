"""The `pvedge` command."""

from pvedge.cli.common import new_app, run_app


def main() -> None:
    # Imported here so that the trainer can share `common` without loading the daemon.
    from pvedge.cli.export import export
    from pvedge.cli.run import run

    app = new_app("Forecast a solar plant's output from its own sensors, and publish it over MQTT.")
    for command in (run, export):
        app.command()(command)
    run_app(app, "pvedge")
