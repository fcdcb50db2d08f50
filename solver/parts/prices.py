"""Prices that are given, where there is no market."""

from solver.outputs import RATE, WAGE
from solver.parameters import parameter
from solver.part import Part


class Prices(Part, optional=True, regular=True):
    r: float = parameter(RATE.meaning, gt=-1)
    w: float = parameter(WAGE.meaning, default=1.0, gt=0)
