"""The public API."""

from .decision.assessment import assess as assess
from .decision.budget import optimise as optimise
from .decision.draws import Draws as Draws
from .decision.elasticities import elasticities as elasticities
from .decision.information import discounted_population as discounted_population
from .decision.reversal import nearest_reversal as nearest_reversal
from .decision.sample_information import BinomialStudy as BinomialStudy, NormalStudy as NormalStudy
from .decision.thresholds import find_thresholds as find_thresholds
from .errors import InputError as InputError
from .inference.targets import Target as Target
from .io.costing import read_programme as read_programme
from .io.draws import read_draws as read_draws
from .io.life_table import read_life_table as read_life_table
from .io.parameters import read_parameters as read_parameters
from .io.targets import read_targets as read_targets
from .model.axis import EVERYONE as EVERYONE, Axis as Axis
from .model.checks import Check as Check
from .model.conversions import (
    odds_from_probability as odds_from_probability,
    probability_from_odds as probability_from_odds,
    probability_from_rate as probability_from_rate,
    rate_from_probability as rate_from_probability,
    relative_risk as relative_risk,
    rescale_probability as rescale_probability,
)
from .model.flows import Event as Event, Flow as Flow, Inflow as Inflow, tunnel as tunnel
from .model.life_table import LifeTable as LifeTable
from .model.model import Model as Model
from .model.quantity import varying as varying
from .model.rewards import Measure as Measure, Reward as Reward
from .parameters.sampling import sample as sample
from .parameters.table import Parameter as Parameter
from .project.folder import load as load
from .runs.analysis import run as run
from .runs.bootstrap import cluster_bootstrap as cluster_bootstrap
from .runs.calibrate import calibrate as calibrate
from .runs.record import open_run as open_run
from .solve.continuous import Continuous as Continuous
from .solve.cycles import Cycles as Cycles
from .solve.root import solve_for as solve_for
from .solve.steady import steady_state as steady_state
from .study.levers import CoverageLever as CoverageLever, ParameterLever as ParameterLever
from .study.simulation import Derived as Derived, Simulation as Simulation
from .study.strategy import Change as Change, Round as Round, Strategy as Strategy
from .study.study import Study as Study

__version__: str
