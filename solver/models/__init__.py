"""The built-in models, under the names that specs use."""

from solver.composition.composed import quicken
from solver.contract import Model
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

MODELS: dict[str, type[Model]] = {
    "household": Household,
    "huggett": Huggett,
    "aiyagari": Aiyagari,
    "hank": Hank,
    "two_asset_household": TwoAssetHousehold,
    "two_asset_hank": TwoAssetHank,
    "krusell_smith": KrusellSmith,
    "money": Money,
    "matching": Matching,
    "entrepreneurs": Entrepreneurs,
    "static_portfolio": StaticPortfolio,
    "portfolio": Portfolio,
}

for _model in (Household, Huggett, Aiyagari, Hank):
    quicken(_model)
