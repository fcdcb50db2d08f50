"""The names that `import solver` gives."""

from solver.analysis.chains import expectation, policy_transition_matrix, transition_matrix
from solver.analysis.complete import complete_markets
from solver.analysis.curves import asset_curves, equilibria
from solver.analysis.panels import simulate
from solver.analysis.policies import policy
from solver.chains.markov import Chain, markov_chain
from solver.choices.menu import Choice
from solver.common.errors import BewleyError, InvalidParameter, NoEquilibrium, NotConverged
from solver.contract import Array, Model, Moment, Solution
from solver.distributions.weighted import Distribution
from solver.equilibrium.economy import Budget, Economy
from solver.households.population import Population
from solver.models import MODELS
from solver.models.aiyagari import Aiyagari
from solver.models.entrepreneurs import Entrepreneurs
from solver.models.hank import Hank
from solver.models.household import Household
from solver.models.huggett import Huggett
from solver.models.krusell_smith import KrusellSmith
from solver.models.matching import Matching
from solver.models.money import Money
from solver.models.portfolio import Portfolio
from solver.models.static_portfolio import StaticPortfolio
from solver.models.two_asset_hank import TwoAssetHank
from solver.models.two_asset_household import TwoAssetHousehold
from solver.parameters import parameter, setting
from solver.part import Accounts, Aggregates, Part, Unknown
from solver.solving.solve import chain_notes, solve
