"""What a comparison runs: each method on each of its inputs, and with each source of weather."""

from collections.abc import Sequence
from dataclasses import dataclass

from pvedge.errors import InputError, suggest
from pvtrainer.papers.comparison.split import FORECAST, KNOWN, NONE, Split
from pvtrainer.papers.methods.deep import INSTALL, Deep, has_pytorch
from pvtrainer.papers.methods.inputs import F_SETS, TUPLES, YESTERDAY, richest_set, usable_sets
from pvtrainer.papers.methods.papers import HEADLINES, METHODS, PAPERS, method_name

INPUT_SETS = {**F_SETS, **TUPLES}
_NOT_WEATHER = {"month", "day", "hour", YESTERDAY}


@dataclass(frozen=True)
class Entry:
    method: str
    input_set: str  # empty for a method that has only one
    inputs: tuple[str, ...]
    weather: str

    @property
    def label(self) -> str:
        return f"{self.method} {self.input_set}".strip() + " (forecast weather)" * (self.weather == FORECAST)


def input_set_name(text: str) -> str:
    if (name := text.strip().upper()) not in INPUT_SETS:
        raise InputError(f"--inputs: there is no input set {text!r}; {suggest(text, INPUT_SETS)}")
    return name


def choose_methods(asked: Sequence[str], paper: str | None) -> tuple[list[str], list[str]]:
    """The methods to run, and notes on those of the paper that cannot run here."""
    own = PAPERS[paper].methods if paper else METHODS
    names = list(dict.fromkeys(map(method_name, asked))) or list(own if paper else HEADLINES)
    if others := [name for name in names if name not in own]:
        raise InputError(f"--method {others[0]} is not in --paper {paper}; use {', '.join(own)}")
    deep = [name for name in names if isinstance(METHODS[name].learner, Deep)]
    if not deep or has_pytorch():
        return names, []
    if asked:
        raise InputError(f"--method {deep[0]}: needs PyTorch; {INSTALL}")
    note = f"left out: {', '.join(deep)}, which need PyTorch; {INSTALL}"
    return [name for name in names if name not in deep], [note]


def list_entries(
    split: Split, names: Sequence[str], chosen_sets: Sequence[str], every_set: bool
) -> list[Entry]:
    """A method runs on the chosen sets, else on every set of its own or on the richest."""
    available = split.available
    chosen = usable_sets({name: INPUT_SETS[name] for name in chosen_sets}, available)
    for name in chosen_sets:
        if name not in chosen:
            missing = ", ".join(column for column in INPUT_SETS[name] if column not in available)
            raise InputError(f"--inputs {name}: the history has too little of {missing}; choose another set")
    entries = []
    for name in names:
        method = METHODS[name]
        if method.whole_day:
            entries += [Entry(name, "", tuple(days.weather), source) for source, days in split.days.items()]
        else:
            own = usable_sets(method.input_sets, available) if every_set else {}
            sets = chosen or own or dict([richest_set(method.input_sets, available)])
            entries += [
                Entry(name, label, inputs, NONE if set(inputs) <= _NOT_WEATHER else KNOWN)
                for label, inputs in sets.items()
            ]
    return entries
