"""The public API."""

from .costing.reading import read_programme as read_programme
from .decision.assessment import assess as assess
from .decision.bootstrap import cluster_bootstrap as cluster_bootstrap
from .decision.draw_files.reading import read_draws as read_draws
from .decision.draws import Draws as Draws
from .decision.information import discounted_population as discounted_population
from .decision.sample_information import BinomialStudy as BinomialStudy, NormalStudy as NormalStudy
from .errors import InputError as InputError
from .inference.least_squares import least_squares as least_squares
from .inference.problem import CalibrationProblem as CalibrationProblem
from .inference.reading import read_targets as read_targets
from .inference.targets import Target as Target
from .jobs.analysis import run as run
from .jobs.calibrate import calibrate as calibrate
from .jobs.record import open_run as open_run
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
from .model.life_table import LifeTable as LifeTable, by_age_band as by_age_band
from .model.life_table_files.reading import read_life_table as read_life_table
from .model.model import Model as Model
from .model.quantity import Quantity as Quantity, varying as varying
from .model.rewards import Measure as Measure, Ratio as Ratio, Reward as Reward
from .parameters.reading import read_parameters as read_parameters
from .parameters.sampling import sample as sample
from .parameters.table import Parameter as Parameter, Parameters as Parameters
from .parameters.values import Values as Values
from .sensitivity.budget import optimise as optimise
from .sensitivity.elasticities import elasticities as elasticities
from .sensitivity.reversal import nearest_reversal as nearest_reversal
from .sensitivity.thresholds import find_thresholds as find_thresholds
from .simulation.form import Form as Form
from .simulation.goal_table import read_goals as read_goals
from .simulation.goals import Goal as Goal
from .simulation.levers import CoverageLever as CoverageLever, ParameterLever as ParameterLever
from .simulation.outcomes import Outcomes as Outcomes
from .simulation.published import Comparison as Comparison
from .simulation.steps import Derived as Derived, Simulation as Simulation
from .simulation.strategy import Change as Change, Round as Round, Strategy as Strategy
from .simulation.study import Study as Study
from .simulation.subgroup import Subgroup as Subgroup
from .simulation.uptake import Uptake as Uptake
from .solve.continuous import Continuous as Continuous
from .solve.cycles import Cycles as Cycles
from .solve.root import solve_for as solve_for
from .solve.steady import steady_state as steady_state
from .study_files.folder import load as load

__version__: str
