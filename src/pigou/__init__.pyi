from . import algebra as algebra, blocks as blocks, testing as testing
from .api import (
    certify as certify,
    compare as compare,
    compare_schemes as compare_schemes,
    multistart as multistart,
    prepare as prepare,
    solve as solve,
    verify as verify,
)
from .calibration.api import calibrate as calibrate
from .calibration.counters import CounterAdvice as CounterAdvice, advise_counters as advise_counters
from .calibration.result import Calibration as Calibration
from .campaign.api import Campaign as Campaign
from .campaign.status import CampaignStatus as CampaignStatus
from .formulation.errors import (
    InputError as InputError,
    PigouError as PigouError,
    PigouWarning as PigouWarning,
    SolverError as SolverError,
    TooLargeError as TooLargeError,
    UnsupportedError as UnsupportedError,
)
from .formulation.instance import Instance as Instance
from .formulation.models.registry import register_formulation as register_formulation
from .formulation.network.counts import Counts as Counts
from .formulation.network.delay import (
    BPR as BPR,
    Akcelik as Akcelik,
    Conical as Conical,
    Delay as Delay,
    GiveWay as GiveWay,
    Mixed as Mixed,
)
from .formulation.network.interactions import Interactions as Interactions
from .formulation.network.network import Network as Network
from .formulation.network.periods import Period as Period
from .formulation.network.today import Today as Today
from .formulation.pricing.accounts import Appraisal as Appraisal, Costs as Costs
from .formulation.pricing.charge import Charge as Charge
from .formulation.pricing.scheme import Scheme as Scheme
from .formulation.pricing.targets import Target as Target
from .formulation.pricing.tollable import Tollable as Tollable
from .formulation.problem import Problem as Problem
from .formulation.routes.rules import (
    AllRoutes as AllRoutes,
    Efficient as Efficient,
    Generated as Generated,
    GivenRoutes as GivenRoutes,
    Shortest as Shortest,
)
from .formulation.task import Goal as Goal, Task as Task
from .formulation.travellers.choice import (
    ChoiceModel as ChoiceModel,
    Deterministic as Deterministic,
    Logit as Logit,
    PairedCombinatorialLogit as PairedCombinatorialLogit,
    PathSizeLogit as PathSizeLogit,
    Probit as Probit,
)
from .formulation.travellers.classes import UserClass as UserClass
from .formulation.travellers.demand import (
    DemandCurve as DemandCurve,
    Exponential as Exponential,
    Fixed as Fixed,
    Linear as Linear,
    LogitShare as LogitShare,
    Trips as Trips,
)
from .formulation.travellers.nests import Nests as Nests
from .formulation.travellers.shifts import Shifts as Shifts
from .instances import (
    bundled_names as bundled_names,
    city as city,
    load_instance as load_instance,
    random_instance as random_instance,
    read_counts as read_counts,
    read_interactions as read_interactions,
    read_network as read_network,
    read_scheme as read_scheme,
    read_tollable as read_tollable,
    read_tolls as read_tolls,
    read_trips as read_trips,
    to_networkx as to_networkx,
)
from .modelling import (
    build_model as build_model,
    solve_edited as solve_edited,
    solve_model as solve_model,
)
from .outputs import StoredResult as StoredResult, load_result as load_result, save as save
from .paper import repeat_paper as repeat_paper
from .report.figures import (
    plot_counts as plot_counts,
    plot_flow_changes as plot_flow_changes,
    plot_gaps as plot_gaps,
    plot_scan as plot_scan,
    plot_tolls as plot_tolls,
)
from .running import run as run
from .solvers.equilibrium.derivatives import Derivative as Derivative
from .solvers.equilibrium.parameters import (
    Beta as Beta,
    Capacity as Capacity,
    Shift as Shift,
    Theta as Theta,
    ValueOfTime as ValueOfTime,
)
from .solvers.ipopt import Ipopt as Ipopt
from .solvers.optimum.comparison import Comparison as Comparison
from .solvers.optimum.scheme_comparison import SchemeComparison as SchemeComparison
from .solvers.optimum.verification import Verification as Verification
from .solvers.solution.sensitivity import Level as Level, Toll as Toll
from .solvers.solution.solution import NotConvergedError as NotConvergedError, Solution as Solution
from .solvers.trials.history import History as History, Trial as Trial
from .solvers.trials.result import Run as Run
from .solvers.trials.rules import Rule as Rule, StepRule as StepRule
from .sweeps.api import sweep as sweep
from .sweeps.result import Sweep as Sweep
from .sweeps.risk import risk as risk
from .sweeps.risk_result import Risk as Risk
