"""An ordinary script that uses every public name. The tests run it, and CI has mypy check it strictly."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import branchfate as bf


def describe(model: bf.Model) -> str:
    return f"{len(model.types)} types, R0 {model.r0 + 0:.2f}, growth {model.growth_rate * 7:.3f} a week"


def outbreak(beta: float, gamma: float = 0.25) -> bf.EventModel:
    return bf.EventModel([("E", 0.2, ["I"]), ("I", beta, ["I", "E"]), ("I", gamma, [])])


def axes() -> Axes:
    return Figure().subplots()


seir = bf.load("seir", parameters={"beta": 0.4}).with_parameters(gamma=0.2, sigma="2 * gamma")
beta: float = seir.parameters["beta"]
events = [("I", 0.5, ["I", "I"]), ("I", 0.25, [])]
models: list[bf.Model] = [
    seir,
    bf.EventModel(events),
    bf.EventModel([("I", 0.5, {"I": 1, "V": bf.Poisson(3)}), ("I", 1, []), ("V", 1, ["I"]), ("V", 1, {})]),
    bf.OffspringModel(np.array([[1.2, 0.3], [0.6, 0.9]]), law=bf.NegativeBinomial(dispersion=0.2), r0=2),
    bf.OffspringModel(1.5, law=bf.Tabulated([0.25, 0, 0.75]), types=["case"]).with_parameters(R0=1.2),
    bf.ProjectionModel([[0, 0], [0.8, 0.95]], [[0, 0.1], [0, 0]], law=bf.Binomial(1), breeders="survivors"),
    bf.MBT.from_rates([[-4]], [[3]], [1]),
    bf.Schedule([bf.OffspringModel(3), bf.OffspringModel(0.5)]),
]
print([describe(model) for model in models], bf.gallery.names()[0].upper(), bf.__version__)

try:
    bf.load(Path("no such file.csv"), parent="rows", r0=1.5, dispersion=0.16)
except bf.ModelError as error:
    print(error)

founders = {"I": 3}
solution: bf.Solution = bf.solve(seir, founders=founders)
risk: float = solution.survival_from() + solution.extinction_from(bf.Sample({"E": 1, "I": 2}, bf.Poisson(2)))
by_type = dict(zip(solution.types, solution.survival, strict=True))
print(
    solution,
    solution.regime == "critical",
    by_type["I"],
    solution.founders_for(0.95).max(),
    solution.to_pandas(),
)

stack = bf.OffspringModel.stack(np.linspace(0.5, 3, 6), dispersion=0.16)
with ThreadPoolExecutor(1) as pool:
    batch: bf.Solutions = bf.solve_many(stack, founders=2, executor=pool)
print(
    batch.survival_from()[batch.ok].mean(), batch[0].regime, [one.survival[0] for one in batch], stack[0].r0
)
print(bf.solve_many(bf.MBT.stack([[0.25]], [[[0.75]]])), bf.solve_many(outbreak(b) for b in (0.3, 0.4)))

swept: bf.analysis.Sweep = bf.sweep(seir, beta=np.linspace(0.1, 1, 5), gamma=[0.2, 0.25], founders=founders)
grid = {"beta": [0.3, 0.4]}
print(bf.analysis.sweep(seir, grid).survival)
print(swept.quantiles([0.1, 0.9]), swept.at_least(10), bf.sweep(outbreak, grid), bf.sweep(seir, draws=grid))
found: bf.analysis.Thresholds = bf.threshold(seir, beta=(0, 1), survival=0.01, founders=founders, points=5)
(critical,) = bf.threshold(outbreak, {"beta": (0.1, 1)}, points=5)
effects: bf.analysis.Sensitivity = bf.sensitivity(seir, founders=founders, of="parameters")
print(
    critical + found[0],
    effects["beta"].elasticity,
    [name.upper() for name, *_ in effects if isinstance(name, str)],
)

course: bf.analysis.TimeCourse = bf.extinction_by(seir, [7, 14, 28], founders=founders)
changing = [("I", lambda t: 0.5 + 0.1 * np.cos(t), ["I", "I"]), ("I", 0.25, [])]
seasonal = bf.EventModel(changing, period=2 * np.pi)
seasons: bf.analysis.Introductions = bf.introduced_at(seasonal, range(3), founders=founders)
size: bf.analysis.TotalSize = bf.total_size(seir, 50, founders=founders, observed=0.5)
proof: bf.analysis.Proof = bf.prove(seir, founders=founders)
lowest, highest = proof.survival_from()
print(
    course.extinction_from()[-1],
    course.limit.survival,
    seasons.survival_from().argmax(),
    proof.survival_lower,
)
print(size.at_least[10], size.mean_if_extinct + size.log_likelihood([1, 4, 7]), size.quantiles(0.5))

tree: bf.MBT = bf.gallery.e2(0.5)
try:
    bf.solve(outbreak(0.4).to_mbt(), bf.PerronNewton(form="symmetric"), tol=1e-12)
except bf.ConvergenceError as failure:
    print(failure.last_iterate)
comparison: bf.analysis.Comparison = bf.analysis.compare(tree, ["newton", bf.Perron(weights="ones")])
trial: bf.analysis.Trial = comparison["newton"]
rate: float = bf.analysis.convergence_rate(tree) + bf.analysis.critical_rate(bf.gallery.e1(0.85))
print(trial.steps + 1, bf.analysis.condition_number(solution), bf.analysis.other_solution(bf.gallery.e1(0.8)))
print(bf.analysis.perron_jacobian(tree) @ bf.analysis.perron_map(tree, [0.1, 0.1, 0.1]))

pictures: list[Axes] = [
    bf.plot.survival(solution, axes()),
    bf.plot.sweep(swept, axes()),
    bf.plot.threshold(found, axes()),
    bf.plot.sensitivity(effects, axes(), top=3),
    bf.plot.extinction_by(course, axes(), survival=True),
    bf.plot.introduced_at(seasons, axes()),
    bf.plot.total_size(size, axes()),
    bf.plot.residuals(comparison, axes()),
]
