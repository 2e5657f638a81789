# The public interface. Editors read it here, and so does __init__.py.

from planner.campaign.campaign import Campaign as Campaign
from planner.core.errors import InfeasibleError as InfeasibleError
from planner.core.errors import InputError as InputError
from planner.core.errors import PlannerError as PlannerError
from planner.core.plan import Plan as Plan
from planner.files.problems import load as load
from planner.files.problems import save as save
from planner.kinds.assignment.problem import AssignmentProblem as AssignmentProblem
from planner.kinds.auction.problem import AuctionProblem as AuctionProblem
from planner.kinds.budget.linear import scaled_dual as scaled_dual
from planner.kinds.budget.problem import BudgetProblem as BudgetProblem
from planner.kinds.deadline.problem import DeadlineProblem as DeadlineProblem
from planner.kinds.model.problem import ModelProblem as ModelProblem
from planner.kinds.requests.problem import RequestProblem as RequestProblem
from planner.kinds.resources.problem import ResourceProblem as ResourceProblem
from planner.learning.decisions import Decision as Decision
from planner.learning.policy import Policy as Policy
from planner.logs.evaluating import evaluate as evaluate
from planner.logs.fitting import fit as fit
from planner.logs.reading import read_log as read_log
from planner.offline.exporting import export as export
from planner.offline.frontiers import frontier as frontier
from planner.offline.instances import generate as generate
from planner.offline.solving import solve as solve
from planner.online.learner import learner as learner
from planner.online.simulation import simulate as simulate
from planner.studies.running import study as study
from planner.validation.auditing import audit as audit
from planner.validation.ratios import ratio as ratio
from planner.validation.verification import verify as verify

__version__: str
