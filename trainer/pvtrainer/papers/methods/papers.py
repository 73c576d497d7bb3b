"""The five papers: each one's methods, headline first, and how it tested them."""

from dataclasses import dataclass

from pvedge.errors import InputError, suggest
from pvedge.model.network import Activation
from pvtrainer.papers.methods.days import DayPlan
from pvtrainer.papers.methods.deep import WINDOW_HOURS, Deep
from pvtrainer.papers.methods.inputs import AIR, DAILY_WEATHER, F_SETS, SUN, TUPLES
from pvtrainer.papers.methods.learner import Learner
from pvtrainer.papers.methods.learners import Descent, Elm, Forest, Lssvm, Mlp, Polynomial, Rbf, Svr
from pvtrainer.papers.methods.method import Method
from pvtrainer.papers.methods.searches import Effort, Tuned, WeightSearch
from pvtrainer.papers.networks.population import Perceptron, Radial
from pvtrainer.search.space import Real, Space, integers


@dataclass(frozen=True)
class Evaluation:
    """How methods are tested. The test days are the last of the history."""

    target: str = "power_w"
    test_share: float = 0.25
    daily: bool = False  # on daily means, not on daylight hours
    first_days: tuple[int, ...] = ()  # test on the last of these counts of days, and show the others too
    whole_days: int = 24  # how many of the test days a whole-day method predicts
    published_whole_days: int = 24


@dataclass(frozen=True)
class Paper:
    citation: str
    methods: dict[str, Method]
    evaluation: Evaluation


def _ridha() -> Paper:
    """Bayesian regularisation has no learning rate, so that gene sets the first damping. The paper gives no
    bounds for searched weights, nor its LSSVM's settings, which a short random search finds.
    """
    effort = Effort(30, 100)
    layers: Space = dict.fromkeys(("first", "second", "third"), integers(1, 25)) | {"damping": Real(0, 1)}
    trees: Space = {"trees": integers(100, 700), "leaf_rows": integers(10, 100)}
    draws: Space = dict.fromkeys(("predictors", "sample_tenths"), integers(1, 10))
    kernel: Space = {"c": Real(1, 10_000, log=True), "gamma": Real(0.03, 10, log=True)}
    mffnn, two_stage = (
        Tuned("imgo", Mlp("tanh", bayesian=True), layers, effort),
        Perceptron("tanh", "linear", 12),
    )
    learners: dict[str, Learner] = {
        "imgo-pmffnn": Polynomial(mffnn),
        "imgo-mffnn": mffnn,
        "imgo-mcfnn": Tuned("imgo", Mlp("tanh", bayesian=True, cascade=True), layers, effort),
        "imgo-rf": Tuned("imgo", Forest(), {**trees, **draws}, effort),
        "alo-rf": Tuned("alo", Forest(), trees, effort),
        "imgo-2ann": WeightSearch("imgo", two_stage, 1, effort),
        "alo-2ann": WeightSearch("alo", two_stage, 1, effort),
        "elm": Elm(500, "gaussian"),
        "lssvm": Tuned("random", Lssvm(), kernel, Effort(20, 2)),
    }
    inputs = {"": (SUN, AIR)}
    methods = {n: Method(learner, inputs, -1, servable="-rf" not in n) for n, learner in learners.items()}
    for deep in (Deep("lstm", (200,)), Deep("gru", (200,)), Deep("cnn", (20, 20, 20))):
        methods[deep.kind] = Method(deep, inputs, -1, servable=False, window_hours=WINDOW_HOURS)
    return Paper("Ridha et al. (2025)", methods, Evaluation("current_a", 0.3))


def _riyadh() -> Paper:
    """C spans four decades and gamma over two, so both are searched by their logarithms. The study names
    only the cuckoos' population, which the other optimisers share.
    """
    c: Space = {"c": Real(1, 10_000, log=True)}
    units, bpnn = integers(1, 50), Mlp("sigmoid")
    models: dict[str, tuple[Learner, Space]] = {
        "svr-rbf": (Svr("rbf"), {**c, "gamma": Real(0.01, 3, log=True)}),
        "svr-linear": (Svr("linear"), c),
        "bpnn1": (bpnn, {"first": units}),
        "bpnn2": (bpnn, {"first": units, "second": units}),
    }
    learners: dict[str, Learner] = {
        f"{optimiser}-{name}": Tuned(optimiser, learner, space, Effort(20, 50), folds=10)
        for name, (learner, space) in models.items()
        for optimiser in ("sso", "pso", "cso", "nna")
    }
    learners |= {"svr-rbf": Svr("rbf"), "svr-linear": Svr("linear"), "bpnn": bpnn}
    methods = {name: Method(learner, F_SETS) for name, learner in learners.items()}
    return Paper("the Riyadh study", methods, Evaluation(test_share=0.2))


def _kaushaley() -> Paper:
    """It states no bounds. Its seagulls' weights pile up just inside 5."""
    network = Perceptron("sigmoid", "sigmoid", 5, biases=False)
    learners: dict[str, Learner] = {
        f"{name}-ann": WeightSearch(name, network, 5, Effort(100, 50)) for name in ("soa", "csa", "de", "pso")
    }
    learners["ann"] = Descent(5, 10_000)
    methods = {name: Method(learner, {"": ("hour", SUN, AIR)}) for name, learner in learners.items()}
    return Paper("Kaushaley et al. (2023)", methods, Evaluation(first_days=(1, 3, 7)))


def _liu() -> Paper:
    """Its one figure for hidden units, 4, serves for the plain networks too."""

    def method(learner: Learner, plan: DayPlan) -> Method:
        return Method(learner, {"": DAILY_WEATHER}, -1, plan)

    def searched(optimiser: str) -> Learner:
        # A black widow's iteration costs about 70 evaluations for each member, and a particle's one.
        return WeightSearch(
            optimiser, Radial(4), 1, Effort(50, 250), None if optimiser == "pso" else Effort(20, 60)
        )

    plain: dict[str, Learner] = {"rbf": Rbf(4), "elm": Elm(4, "sigmoid"), "bpnn": Mlp("tanh", 4)}
    methods = {"km-sda-abwo-rbf": method(searched("abwo"), DayPlan(classes=True))}
    methods |= {f"sda-{name}-rbf": method(searched(name), DayPlan()) for name in ("abwo", "bwo", "pso")}
    methods |= {f"sda-{name}": method(learner, DayPlan()) for name, learner in plain.items()}
    methods |= {f"day-{name}": method(learner, DayPlan(similar=False)) for name, learner in plain.items()}
    return Paper("Liu et al. (2022)", methods, Evaluation(test_share=0.5, published_whole_days=4))


def _colak() -> Paper:
    """Its activation acts between layers, so on the output too: a linear one cannot suit its bounds."""
    activations: dict[str, Activation] = {"": "sigmoid", "-tanh": "tanh", "-sine": "sine"}
    methods = {
        f"{optimiser}-mlp{suffix}": Method(
            WeightSearch(optimiser, Perceptron(kind, kind), {4: 20, 3: 10, 2: 15}, Effort(20, 250)), TUPLES
        )
        for suffix, kind in activations.items()
        for optimiser in ("gwo", "alo", "woa")
    }
    return Paper("Colak et al. (2020)", methods, Evaluation(daily=True))


PAPERS = {"ridha": _ridha(), "riyadh": _riyadh(), "kaushaley": _kaushaley(), "liu": _liu(), "colak": _colak()}
METHODS = {name: method for paper in PAPERS.values() for name, method in paper.methods.items()}
HEADLINES = tuple(next(iter(paper.methods)) for paper in PAPERS.values())


def method_name(text: str) -> str:
    """What a user typed after --method, as a key of METHODS."""
    if (name := text.strip().lower()) not in METHODS:
        raise InputError(f"--method: there is no method {text!r}; {suggest(text, METHODS)}")
    return name
