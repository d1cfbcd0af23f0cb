"""Solves and checks seeds in a child process, so that a crash or a hang costs one seed."""

import logging
import multiprocessing
import traceback
from typing import NamedTuple

from crossed.checker import CERTIFIED, faults
from crossed.generator import generate
from crossed.solving import result_of, solve

import wardrop

OUTCOMES = ("certified", "not converged", "refused", "wrong", "crashed")
PATIENCE = 180  # seconds for one seed, which for the first may include compiling the package


class Verdict(NamedTuple):
    outcome: str
    reason: str = ""


def judge(case):
    try:
        result = result_of(case, solve(case))
    except wardrop.InfeasibleError as error:
        if case.is_feasible:
            return Verdict("wrong", f"a feasible case is called infeasible: {error}")
        return Verdict("certified")
    except wardrop.InputError as error:
        return Verdict("refused", str(error))
    except Exception:
        return Verdict("crashed", traceback.format_exc(limit=-2))
    summary = result["summary"]
    if found := faults(case, result):
        return Verdict("wrong", f"{summary['status']}, but " + "; ".join(found[:3]))
    if summary["status"] not in CERTIFIED:
        remarks = " ".join([*summary["failures"], *summary.get("notes", [])])
        return Verdict("not converged", f"gap {summary['relative_gap']}. {remarks}")
    if summary["status"] == "local_optimum" and case.is_known_convex:
        return Verdict("not converged", "a convex case is only called local_optimum")
    return Verdict("certified")


def serve(connection):
    logging.disable(logging.WARNING)
    while True:
        connection.send(judge(generate(*connection.recv())))


class Judge:
    """Keeps one child process, and replaces it when it dies or hangs."""

    def __init__(self):
        self.child = None

    def __call__(self, seed, edits=None):
        if self.child is None:
            context = multiprocessing.get_context("spawn")
            self.connection, theirs = context.Pipe()
            self.child = context.Process(target=serve, args=(theirs,), daemon=True)
            self.child.start()
            theirs.close()
        try:
            self.connection.send((seed, edits))
            if self.connection.poll(PATIENCE):
                return self.connection.recv()
            reason = f"no answer in {PATIENCE} s"
        except (EOFError, ConnectionError):
            self.child.join()
            reason = f"the process ended with code {self.child.exitcode}"
        self.close()
        return Verdict("crashed", reason)

    def close(self):
        if self.child is not None:
            self.child.kill()
            self.child.join()
            self.connection.close()
            self.child = None
