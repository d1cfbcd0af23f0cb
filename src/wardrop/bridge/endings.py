"""The ways in which Ipopt ends, in the same words whichever build of it ran."""

from enum import IntEnum


class Code(IntEnum):
    """Ipopt's return codes."""

    SOLVED = 0
    ACCEPTABLE = 1
    INFEASIBLE = 2
    TINY_STEP = 3
    DIVERGING = 4
    STOPPED = 5
    FEASIBLE_POINT = 6
    ITERATION_LIMIT = -1
    RESTORATION_FAILED = -2
    NO_STEP = -3
    CPU_TIME_LIMIT = -4
    WALL_TIME_LIMIT = -5
    TOO_FEW_VARIABLES = -10
    INVALID_OPTION = -12
    INVALID_NUMBER = -13
    OUT_OF_MEMORY = -102


MESSAGES: dict[int, str] = {
    Code.SOLVED: "Algorithm terminated successfully at a locally optimal point.",
    Code.ACCEPTABLE: "Algorithm stopped at a point that meets only the acceptable tolerances.",
    Code.INFEASIBLE: "Algorithm converged to a point of local infeasibility. Problem may be infeasible.",
    Code.TINY_STEP: "Algorithm proceeds with very little progress.",
    Code.DIVERGING: "The iterates diverge. Problem may be unbounded.",
    Code.STOPPED: "Stopped at the time limit or on request.",
    Code.FEASIBLE_POINT: "Feasible point for square problem found.",
    Code.ITERATION_LIMIT: "Maximum number of iterations exceeded (can be specified by an option).",
    Code.RESTORATION_FAILED: "Restoration phase failed.",
    Code.NO_STEP: "Ipopt could not compute a search direction.",
    Code.CPU_TIME_LIMIT: "Maximum CPU time exceeded.",
    Code.WALL_TIME_LIMIT: "Maximum wall time exceeded.",
    Code.TOO_FEW_VARIABLES: "Problem has too few degrees of freedom.",
    Code.INVALID_OPTION: "Invalid option encountered.",
    Code.INVALID_NUMBER: "Algorithm received an invalid number (such as NaN or Inf) from the model.",
    Code.OUT_OF_MEMORY: "Not enough memory.",
}
