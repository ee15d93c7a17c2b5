"""What the first release offered is still there. These lists may grow, and never shrink.

An indented line continues the one before it.
"""

import inspect
import runpy
import sys
import typing
from dataclasses import fields, is_dataclass
from functools import reduce

import click
import pytest

import hcvjax as hx
from hcvjax.cli import main
from hcvjax.studies.hepcatt import trial
from hcvjax.studies.italy import screening

# `...` is a default whose value is not part of the promise.
SIGNATURES = """
Axis(name, levels)
Axis.by(amounts, otherwise=0.0)
BinomialStudy(parameter, sizes)
Change(parameter, value=None, factor=None, year=None)
Check(holds, message, *details, consequence='rejected')
Continuous(longest_step=0.125, reach=1.0)
CoverageLever(event, cost, upper=1.0)
Cycles(length=1.0, counting='half-cycle', turns=())
Derived(values=..., checks=())
Draws(strategies, cost, qalys, parameters=...)
Draws.from_frame(frame)
Draws.index(strategy)
Draws.increments(comparator=None)
Draws.net_benefit(wtp, comparator=None)
Draws.parameter(name)
Draws.varying()
Event(name, flows)
Flow(name, source, target, rate=None, *, probability=None, share=None)
Inflow(name, people)
InputError(*problems)
LifeTable(ages, male, female)
LifeTable.fitted(country)
LifeTable.hazard(age, male_share=0.5)
Measure(name, people, *, among=None)
Model(axes, flows, rewards=(), events=(), measures=())
NormalStudy(parameter, sizes, sd)
Parameter(name, value, distribution='fixed', range=..., unit='', status='assumed', source='',
    description='', same_draw_as='')
Parameter.fixed_at(value, status='user', source='')
Parameter.quantile(share)
ParameterLever(name, lower, upper, cost=None)
Reward(name, amount=1.0, *, on=None, discount=None)
Round(event, at=None, every=None, until=None, coverage=1.0, cost=0.0)
Simulation(model, start, clock=..., horizon='horizon_years', first_year=0.0, run_in=0.0,
    derive=None, finish=None, life_table=None)
Strategy(name, rounds=(), changes=(), description='')
Study(name, simulation, parameters, strategies, *, title='', currency='', comparator='',
    scenarios=..., groups=..., levers=(), calibration=None, targets=(), free=(), published=None,
    notes=(), refinement=1.0, origin=None)
Study.with_values(values=None, /, **more)
Study.with_scenario(name)
Study.with_life_table(table)
Study.with_strategies(*names)
Study.evaluate(values=None, /, **more)
Study.horizon(values=None)
Target(output, value, likelihood='normal', sd=None, size=None, time=None, strategy=None,
    held_out=False, place='')
assess(draws, wtp, comparator=None, *, evppi=True, groups=None, population=None, studies=())
calibrate(study, targets=None, free=None, *, method='optax', seed=0, starts=4, chains=4, warmup=500,
    samples=None, progress=...)
cluster_bootstrap(patients, draws=1000, seed=0)
discounted_population(people_a_year, years, rate)
elasticities(study)
find_thresholds(study, parameter, strategy, comparator=None, *, search=None, draws=0, seed=0,
    progress=...)
load(study)
nearest_reversal(study)
odds_from_probability(probability)
open_run(folder)
optimise(study, budget, *, progress=...)
probability_from_odds(odds)
probability_from_rate(rate, years=1.0)
rate_from_probability(probability, years=1.0)
read_draws(path)
read_life_table(path)
read_parameters(path, base=None)
read_programme(path)
read_targets(path, *, required=True)
relative_risk(odds_ratio, baseline)
rescale_probability(probability, years)
run(study, draws=1000, seed=0, *, posterior=None, population=None, evsi=(), device='auto',
    scheduler=None, resume=None, progress=...)
sample(parameters, count, seed=0, *, first=0, posterior=None)
steady_state(model, guess=None)
tunnel(name, axis, levels)
varying(function, *totals)
Selection.where(inside, outside)
Quantity.total(weights=1.0)
Outcomes.total(output, strategy)
Outcomes.increment(output, strategy, comparator=None)
Outcomes.icer(strategy, comparator=None)
Outcomes.net_benefit(strategy, comparator=None)
Outcomes.at(output, time)
Parameters.find(name)
Parameters.base_values()
Parameters.uncertain()
Parameters.updated(rows)
Parameters.fixed(values, status='user', source='')
Parameters.to_frame()
Run.save(folder)
Thresholds.table()
Optimum.tables()
Assessment.tables()
Programme.total(amount='yearly_cost', *activities)
Programme.by_line()
Programme.by_activity()
trial.testing_posterior(draws=4000, seed=0)
screening.Burden(population, known, undiagnosed, asymptomatic_diagnoses, symptomatic_diagnoses=0.0)
screening.Screens(eligible, number_needed_to_screen, antibody_tests, rna_tests)
screening.number_needed_to_screen(eligible, undiagnosed, prevalence_ratio=1.0)
screening.antibody_tests(symptomatic_diagnoses, asymptomatic_diagnoses, number_needed)
screening.injector_share(cases, injector_shares)
screening.screen_cost(injectors, injector_price=55.0, other_price=15.0)
screening.viraemic_injectors(population, injecting, antibody_positive, viraemic)
screening.advanced_first(diagnoses, undiagnosed)
screening.screen(burden, prevalence_ratio=1.0)
screening.Screens.cost(antibody_price, rna_price)
"""

FIELDS = """
Assessment: draws wtp comparator best summary population acceptability evpi evppi ancova evsi notes
Axis: name levels next
Calibration: method priors table targets draws warnings notes diverging values posterior
Check: holds message details consequence
Derived: values checks
Draws: strategies cost qalys parameters count
InputError: problems
LifeTable: ages male female
Model: axes flows rewards events measures
Optimum: budget schedule comparison cost qalys
Outcomes: strategies comparator times measures totals series derived initial cost qalys ok
Parameter: name value distribution range unit status source description same_draw_as uncertainty
Programme: lines notes activities
Psa: inputs device
Results: totals
Reversal: best rival distance changes
Run: study seed base base_error psa posterior assessment summary results
SavedRun: folder record tables __getitem__
Simulation: model start clock horizon first_year run_in derive finish life_table
Strategy: name rounds changes description
Study: name simulation parameters strategies title currency comparator scenarios groups levers
    calibration targets free published notes refinement strategy_names base_values
Target: output value likelihood sd size time strategy held_out label
Thresholds: parameter strategy comparator base_value roots jumps gaps curve solves draws
"""

# `?` is optional, `=` takes a value, `=,` takes two, and `=...` can be repeated.
COMMANDS = """
run: STUDY --draws= --set=... --parameters=... --scenario= --life-table= --wtp= --seed= --out=
    --posterior= --gradients --threshold=... --budget= --two-way=, --population= --evsi=...
    --device=auto|cpu|gpu --scheduler=
calibrate: STUDY --method=optax|nuts --targets= --free=... --set=... --parameters=... --scenario=
    --life-table= --wtp= --seed= --out= --starts= --chains= --warmup= --samples=
threshold: STUDY PARAMETER --strategy= --comparator= --range=, --draws= --set=... --parameters=...
    --scenario= --life-table= --wtp= --seed= --out=
optimise: STUDY --budget= --set=... --parameters=... --scenario= --life-table= --wtp= --seed= --out=
cea: FILE --wtp= --comparator= --currency= --group=... --population= --evsi=... --out=
validate: STUDY? --set=... --parameters=... --scenario= --life-table= --wtp= --seed= --out=
init: STUDY FOLDER --xlsx --set=... --parameters=... --scenario= --life-table= --wtp= --seed=
studies:
cost: FILE --out=
trial: FOLDER --draws= --seed=
"""

# Models that began as copies of the built-in studies have these lines.
IMPORTS = """
from hcvjax.costing.programme import Programme
from hcvjax.decision.ancova import ancova
from hcvjax.decision.draws import Draws
from hcvjax.decision.thresholds import find_thresholds
from hcvjax.errors import InputError
from hcvjax.inference.least_squares import least_squares
from hcvjax.inference.problem import Predict, Problem
from hcvjax.inference.targets import Target
from hcvjax.io.costing import read_programme
from hcvjax.io.parameters import read_parameters
from hcvjax.io.targets import read_targets
from hcvjax.io.writing import write_csv
from hcvjax.model.axis import Axis, EVERYONE
from hcvjax.model.checks import Check
from hcvjax.model.conversions import probability_from_rate, relative_risk, rescale_probability
from hcvjax.model.flows import Event, Flow, Inflow, tunnel
from hcvjax.model.life_table import LifeTable, by_age_band
from hcvjax.model.model import Model
from hcvjax.model.quantity import Amount, Quantity, varying
from hcvjax.model.rewards import Measure, Reward
from hcvjax.parameters.sampling import sample
from hcvjax.parameters.table import Parameter, Parameters
from hcvjax.parameters.values import Values
from hcvjax.runtime import use_float64
from hcvjax.solve.continuous import Continuous
from hcvjax.solve.cycles import Cycles
from hcvjax.solve.steady import steady_state
from hcvjax.studies import BUILT_IN
from hcvjax.studies.dublin import costing, prison
from hcvjax.studies.dublin.calibration import prison_problem
from hcvjax.studies.dublin.flows import all_flows, exposure, liver_death_rate, screening
from hcvjax.studies.dublin.model import endemic_state, infections_averted, model
from hcvjax.studies.dublin.prison import INJECTORS
from hcvjax.studies.dublin.published import comparisons
from hcvjax.studies.dublin.rewards import MEASURES, rewards
from hcvjax.studies.dublin.states import care, group, infectious, injecting, liver, never_chronic,
    prison, treatable, treated
from hcvjax.studies.dublin.strategies import LEVERS, STRATEGIES
from hcvjax.studies.hepcatt.flows import age, background_death, disease, svr_share, testing,
    treatment
from hcvjax.studies.hepcatt.model import model, start
from hcvjax.studies.hepcatt.published import comparisons
from hcvjax.studies.hepcatt.rewards import MEASURES, rewards
from hcvjax.studies.hepcatt.states import CYCLE, EARLY, care, cured, first_year_after_transplant,
    liver, progressing
from hcvjax.studies.hepcatt.strategies import STRATEGIES
from hcvjax.studies.hepcatt.trial import testing_posterior
from hcvjax.studies.italy.cohorts import ALL_BIRTH_YEARS, COHORT_MEAN, EVERYONE_BORN, NAMES, born,
    by_cohort, cohort, injectors_among, screen_cost_among
from hcvjax.studies.italy.flows import TURNS, all_flows, found_shares, from_screens, per_person
from hcvjax.studies.italy.model import infections_fall, model, screen_prices
from hcvjax.studies.italy.published import comparisons
from hcvjax.studies.italy.screening import injector_share, number_needed_to_screen, screen_cost,
    viraemic_injectors
from hcvjax.studies.italy.states import FIRST_YEAR, LAST_YEAR, asymptomatic, care, eligible,
    ever_chronic, findable, first_population, infected, liver
from hcvjax.studies.italy.strategies import STRATEGIES
from hcvjax.studies.norway.calibration import problem, targets
from hcvjax.studies.norway.flows import TURNS, all_flows, in_programme_years
from hcvjax.studies.norway.injectors import ACTIVE, YEARS, first_injectors, new_injectors
from hcvjax.studies.norway.model import headlines, model
from hcvjax.studies.norway.published import comparisons
from hcvjax.studies.norway.states import EPIDEMIC_START, FIRST_ANTIVIRAL_YEAR, FIRST_YEAR,
    LAST_TRANSMISSION_YEAR, OLDEST, active, age, disease, group, infected
from hcvjax.studies.norway.strategies import STRATEGIES
from hcvjax.studies.spain.model import EVENTS, FIBROSIS, events_avoided, model, start
from hcvjax.studies.spain.published import comparisons
from hcvjax.studies.spain.tornado import tornado_scenarios
from hcvjax.study.function import simulate
from hcvjax.study.levers import CoverageLever
from hcvjax.study.outcomes import Outcomes
from hcvjax.study.published import Comparison
from hcvjax.study.simulation import Derived, Simulation
from hcvjax.study.strategy import Change, Round, Setting, Strategy, resolve
from hcvjax.study.study import Study
"""


def entries(text):
    return text.strip().replace("\n    ", " ").splitlines()


def returned(function):
    kind = typing.get_type_hints(function)["return"]
    return (*typing.get_args(kind), kind)[0]


def find(path):
    """The classes of results are reached as a user reaches them, wherever they are defined."""
    run = returned(hx.run)
    psa = typing.get_args(typing.get_type_hints(run)["psa"])[0]
    others = {
        "Assessment": returned(hx.assess),
        "Calibration": returned(hx.calibrate),
        "Optimum": returned(hx.optimise),
        "Programme": returned(hx.read_programme),
        "Psa": psa,
        "Results": returned(run.results.fget),
        "Reversal": returned(hx.nearest_reversal),
        "Run": run,
        "SavedRun": returned(hx.open_run),
        "Selection": type(hx.EVERYONE),
        "Thresholds": returned(hx.find_thresholds),
        "screening": screening,
        "trial": trial,
    }
    first, *rest = path.split(".")
    return reduce(getattr, rest, others.get(first) or getattr(hx, first))


def broken_calls(arguments, function):
    """Why a call that suited the old `arguments` may not suit `function`."""
    old = inspect.signature(eval(f"lambda {arguments}: None")).parameters
    new = dict(inspect.signature(function).parameters)
    new.pop("self", None)
    faults = []
    for place, (name, was) in enumerate(old.items()):
        now = new.get(name)
        if now is None:
            faults.append(f"{name} is gone")
        elif now.kind not in (was.kind, now.POSITIONAL_OR_KEYWORD):
            faults.append(f"{name} is passed in another way")
        elif was.kind < was.KEYWORD_ONLY and list(new).index(name) != place:
            faults.append(f"{name} has moved")
        elif was.default is not was.empty and now.default is now.empty:
            faults.append(f"{name} is now required")
        elif was.default not in (was.empty, ..., now.default):
            faults.append(f"{name} has another default")
    return faults + [
        f"{name} is new and required"
        for name, now in new.items()
        if name not in old
        and now.default is now.empty
        and now.kind not in (now.VAR_POSITIONAL, now.VAR_KEYWORD)
    ]


def test_every_call_still_fits():
    faults = {}
    for entry in entries(SIGNATURES):
        path, _, arguments = entry.removesuffix(")").partition("(")
        faults[path] = broken_calls(arguments, find(path))
    assert {path: each for path, each in faults.items() if each} == {}


@pytest.mark.parametrize(
    ("function", "faults"),
    [
        (lambda a, b=1, new=0, c=2, *more: None, []),
        (lambda a, b=1: None, ["c is gone"]),
        (lambda a, *, b=1, c=2: None, ["b is passed in another way"]),
        (lambda a, new=0, b=1, *, c=2: None, ["b has moved"]),
        (lambda a, b, *, c=2: None, ["b is now required"]),
        (lambda a, b=3, *, c=2: None, ["b has another default"]),
        (lambda a, b=1, *, c=2, new: None, ["new is new and required"]),
    ],
)
def test_a_broken_call_is_noticed(function, faults):
    assert broken_calls("a, b=1, *, c=...", function) == faults


def test_every_field_is_still_there():
    examples = {"Axis": hx.Axis("sex", ["male"]), "InputError": hx.InputError("why")}
    for entry in entries(FIELDS):
        name, _, wanted = entry.partition(":")
        owner = examples.get(name) or find(name)
        declared = [each.name for each in fields(owner)] if is_dataclass(owner) else []
        assert set(wanted.split()) - {*dir(owner), *declared} == set(), name


@pytest.mark.parametrize("entry", entries(COMMANDS), ids=lambda entry: entry.partition(":")[0])
def test_every_command_takes_its_arguments_and_flags(entry):
    name, _, words = entry.partition(":")
    command = trial.main if name == "trial" else main.commands[name]
    old = [word for word in words.split() if not word.startswith("--")]
    new = [each for each in command.params if isinstance(each, click.Argument)]
    assert len(new) >= len(old)
    assert sum(each.required for each in new) <= sum("?" not in word for word in old)

    flags = {word.partition("=")[0]: word for word in words.split() if word.startswith("--")}
    options = {
        flag: each
        for each in command.params
        if isinstance(each, click.Option)
        for flag in each.opts
    }
    for flag, word in flags.items():
        option, takes = options[flag], word.removeprefix(flag)
        assert option.is_flag == (takes == ""), flag
        assert option.nargs == 1 + (takes == "=,"), flag
        assert option.multiple or takes != "=...", flag
        if "|" in takes:
            assert set(takes[1:].split("|")) <= set(option.type.choices), flag
    assert all(flags.keys() & set(each.opts) for each in options.values() if each.required)


def test_help_and_version(cli):
    assert cli("-h").output == cli("--help").output
    assert hx.__version__ in cli("--version").output


@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_the_trial_runs_as_a_module(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["trial", "--help"])
    with pytest.raises(SystemExit, match="0"):
        runpy.run_module("hcvjax.studies.hepcatt.trial", run_name="__main__")
    assert "posterior.csv" in capsys.readouterr().out


def test_copies_of_the_first_studies_still_import():
    for line in entries(IMPORTS):
        names = {}
        exec(line, names)
        if not line.startswith("from hcvjax.studies"):
            assert all(names[name] is getattr(hx, name) for name in names.keys() & hx.__all__), line
