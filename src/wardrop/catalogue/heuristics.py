"""Our heuristics. The first of each family is its warm start, or with logit route choice the first that takes that."""

# ruff: noqa: F401, I001
from wardrop.heuristics.gradient_projection import GRADIENT_PROJECTION
from wardrop.heuristics.logit_newton import LOGIT_NEWTON
from wardrop.heuristics.successive_averages import SUCCESSIVE_AVERAGES
from wardrop.heuristics.frank_wolfe import PLAIN, CONJUGATE, BICONJUGATE
from wardrop.heuristics.fwn import FWN
from wardrop.heuristics.liu_huang import LIU_HUANG
from wardrop.heuristics.present_swapping import PRESENT_SWAPPING
from wardrop.heuristics.present_averages import PRESENT_AVERAGES
from wardrop.heuristics.steady_costate import STEADY_COSTATE
from wardrop.heuristics.share_descent import SHARE_DESCENT
from wardrop.heuristics.iterated_lp import ITERATED_LP
from wardrop.heuristics.genetic import GENETIC
from wardrop.heuristics.signal_correction import SIGNAL_CORRECTION
from wardrop.heuristics.route_swapping import ROUTE_SWAPPING
from wardrop.heuristics.departure_averages import DEPARTURE_AVERAGES
from wardrop.heuristics.design_descent import GRADIENT_DESCENT
from wardrop.heuristics.design_genetic import DESIGN_GENETIC
