"""Our formulations. The first of each family that takes a case is its default."""

# ruff: noqa: F401, I001
from wardrop.formulations.beckmann import BECKMANN
from wardrop.formulations.excess_demand import EXCESS_DEMAND
from wardrop.formulations.complementarity import COMPLEMENTARITY
from wardrop.formulations.diagonalisation import DIAGONALISATION
from wardrop.formulations.fisk import FISK
from wardrop.formulations.logit_equations import LOGIT_EQUATIONS
from wardrop.formulations.instantaneous_equilibrium import INSTANTANEOUS_EQUILIBRIUM
from wardrop.formulations.optimal_control import OPTIMAL_CONTROL
from wardrop.formulations.dynamic_system_optimum import DYNAMIC_SYSTEM_OPTIMUM
from wardrop.formulations.dynamic_user_optimum import DYNAMIC_USER_OPTIMUM
from wardrop.formulations.experienced_choice import EXPERIENCED_CHOICE
