"""Random search: the control that any other optimiser should beat."""

from pvtrainer.search.run import Run


def search(run: Run) -> None:
    run.start()
    for _ in run.iterations(run.population):
        run.evaluate(run.uniform(run.population))
