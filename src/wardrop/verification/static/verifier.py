"""Judging static flows that come without proof, and measuring them against a reference."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from wardrop.basics.compiled import exact_sum
from wardrop.basics.errors import InputError
from wardrop.basics.frozen import Floats, Ints
from wardrop.certificates.certificate import Certificate
from wardrop.certificates.static.certificate import certify
from wardrop.formats.flow_file import rounding_of
from wardrop.problem.edit import TOLERANCE, Edit
from wardrop.problem.logit.flows import LogitFlows
from wardrop.problem.static.demand import TINY
from wardrop.problem.static.flows import StaticFlows, link_table
from wardrop.problem.static.instance import StaticInstance
from wardrop.problem.static.own_flows import OwnFlows
from wardrop.verification.edits import edit_details, excused_by_rounding
from wardrop.verification.rounding import charged_for_rounding
from wardrop.verification.static import logit, reading
from wardrop.verification.static.cheaper_trips import gap_of_cheaper_trips
from wardrop.verification.static.completion import balance
from wardrop.verification.static.given import Given, as_given, completed

_BISECTIONS = 80  # enough to narrow all the trips down to the round-off of one link's flow


def start(instance: StaticInstance, tables: Mapping[str, object]) -> StaticFlows:
    """A warm start from a result's tables: its paths, or else the paths that fit its link flows best."""
    if instance.dispersion:
        return LogitFlows(instance, np.maximum(read(instance, tables, None).arcs, 0.0))
    if "paths" not in tables:
        given = as_given(instance, tables, None, may_be_rounded=True)
        return StaticFlows.on_paths(instance, given.fit.paths, given.delays)
    paths = reading.read_paths(instance, tables["paths"], instance.trips)
    flows = StaticFlows.on_paths(instance, paths)
    if instance.is_elastic or instance.has_limits:
        with suppress(InputError):  # they may be the results of another case
            served = reading.read_served(instance, tables["od"]) if "od" in tables else instance.trips
            paths = paths.scaled_to(np.where(instance.demand.is_elastic, np.maximum(served, TINY), instance.trips))
            flows = StaticFlows.on_paths(instance, paths)
            flows = replace(flows, delays=reading.read_links(instance, tables["links"])[1])
    return flows


def check(instance: StaticInstance, tables: Mapping[str, object]) -> None:
    """Refuse tables that cannot be read, without inferring anything."""
    as_given(instance, tables, None, may_be_rounded=True)


def read(
    instance: StaticInstance, tables: Mapping[str, object], reference: StaticFlows | None, may_be_rounded: bool = True
) -> Given:
    """The given flows. Delays, trips served and turn flows that do not come with them are inferred."""
    given = as_given(instance, tables, reference, may_be_rounded)
    return logit.completed(given, reference) if instance.dispersion else completed(given)


def judge(flows: Given, reference: StaticFlows | None) -> tuple[Certificate, dict[str, Any]]:
    """The certificate, and how far feasibility was established: `routed`, `balanced` or `refuted`."""
    certificate = certify(flows, flows.room)
    if isinstance(flows, logit.LogitGiven):
        return logit.judged(flows, certificate)
    if flows.edit:
        _refuse_inferred_parts(flows, flows.edit)
        trips = flows.trips[flows.instance.demand.is_elastic] if flows.instance.is_elastic else np.empty(0)
        room = {"flow": flows.room, "demand": rounding_of(trips) * flows.may_be_rounded}
        certificate = excused_by_rounding(certificate, flows.edit, room)
    if certificate.feasible and (failure := _routing_failure(flows, certificate)):
        certificate = replace(certificate, failures=(failure,))
    if certificate.feasible and flows.has_room:
        certificate = charged_for_rounding(certificate, _lost(flows), flows.instance.trips.sum())
    if certificate.feasible:
        cheaper = gap_of_cheaper_trips(flows, flows.fit.paths, flows.room if _lost(flows) else flows.noise)
        certificate = replace(certificate, residuals={**certificate.residuals, "gap_of_cheaper_trips": cheaper})
    level = flows.fit.level if certificate.feasible else "refuted"
    return certificate, {
        "feasibility": level,
        "rounding": float(flows.rounding.max()),
        "notes": _notes(flows, reference),
        **edit_details(flows.edit),
    }


def _refuse_inferred_parts(flows: Given, edit: Edit) -> None:
    """Turn flows and trips are inferred without regard to the edit, so they cannot be held to it."""
    instance, links = flows.instance, len(flows.instance.link_ids)
    scale = np.asarray(instance.scale)

    def bears_on(columns: Ints, unedited_slopes: Floats) -> bool:
        is_constrained = edit.jacobian[:, columns.ravel()].count_nonzero() > 0
        return is_constrained or not np.allclose(edit.gradient[columns], unedited_slopes, rtol=TOLERANCE, atol=0.0)

    if flows.lacks_turns and bears_on(edit.places["flow"][:, links:], scale[:, None] * flows.own_prices[:, links:]):
        raise InputError("The edit bears on the turn flows, and none were given. Give the table turns too.")
    if flows.lacks_trips:
        worth = scale[instance.pairs.mode] * instance.demand.inverse(flows.trips)
        if bears_on(edit.places["demand"], -worth[instance.demand.is_elastic]):
            raise InputError("The edit bears on the trips served, and none were given. Give the table od too.")


def _routing_failure(flows: Given, certificate: Certificate) -> str:
    """Why flows that balance at the nodes cannot carry the trips, if they cannot."""
    allowance = 2 * exact_sum(np.minimum(flows.room, flows.trips.sum()) * np.abs(flows.prices))
    if certificate.measures["absolute_gap"] < -allowance and not len(flows.negative_cycle):
        return "The flows cost less than the trips would on their shortest paths, so they cannot carry those trips."
    return flows.fit.failure


def _lost(flows: Given) -> float:
    """The most vehicles that only rounding can account for, at one node, over one limit or in the routing."""
    if flows.unrounded_fit:
        return flows.unrounded_fit.short
    instance, links = flows.instance, len(flows.instance.link_ids)
    of_trips, net = balance(flows)
    errors = np.abs(net - of_trips @ flows.trips), flows.volume - instance.limit, -flows.arcs[:, :links]
    return float(max(*(error.max() for error in errors), np.abs(flows.arcs * instance.closed).max()))


def _notes(flows: Given, reference: StaticFlows | None) -> list[str]:
    notes = []
    if flows.lacks_trips:
        notes.append("No trips served were given, so those that best suit the flows and the demand curves were taken.")
    if flows.lacks_turns:
        notes.append("No turn flows were given, so those of the best routing within the link flows were taken.")
    if flows.lacks_delays and reference:
        notes.append("No delays were given, so those of the exact solution were taken.")
    elif flows.lacks_delays:
        notes.append("With no delays and no exact solution, the delays that best suit the flows were taken.")
    return notes


def errors(flows: StaticFlows, reference: StaticFlows) -> tuple[dict[str, Any], pd.DataFrame]:
    """The largest errors, and those of each link.

    Only what is unique counts: the flow that a mode feels, in its own vehicles, where its cost rises with that. A model
    with conditions of its own may fix any link's flow, so against it every link counts.
    """
    instance, links = flows.instance, len(flows.instance.link_ids)
    is_fixed_by_model = instance.rises_at(reference.arcs) | isinstance(reference, OwnFlows)
    is_unique = is_fixed_by_model & (instance.own_weights > 0) & ~(instance.closed & instance.has_modes)
    flow_error = instance.felt(flows.arcs - reference.arcs) / np.where(is_unique, instance.own_weights, np.nan)
    if instance.dispersion:  # logit choice fixes the flow of each mode on every link
        flow_error, is_unique = flows.arcs - reference.arcs, np.ones(instance.shape, dtype=bool)
    cost_error = np.where(instance.closed, 0.0, flows.costs - reference.costs)
    largest = {
        "max_flow_error": float(np.nanmax(np.abs(flow_error[:, :links]))) if is_unique[:, :links].any() else None,
        "max_cost_error": float(np.abs(cost_error[:, :links]).max()),
    }
    return largest, link_table(
        instance, {"exact_flow": reference.arcs, "flow_error": flow_error, "cost_error": cost_error}
    )


def intervals(flows: StaticFlows, certificate: Certificate) -> dict[str, Floats]:
    """Where each link's exact flow x* must lie, since convexity gives (t(x) − t(x*)) (x − x*) ≤ the absolute gap."""
    instance, x = flows.instance, np.maximum(flows.arcs, 0.0)
    if not certificate.feasible or certificate.lower_bound is None or instance.has_modes or instance.scale is None:
        return {}
    if flows.edit or instance.dispersion:  # then the objective's distance from its bound is not that gap
        return {}
    if instance.has_other_links:  # then the gap bounds only the sum of those products, some of which may be negative
        return {}
    prices = flows.own_prices
    gap = (certificate.objective - certificate.lower_bound) / instance.scale[0]
    gap += exact_sum(flows.prices * (2 * rounding_of(x) + 1e-14 * x))
    ends = {}
    for name, extreme in (("flow_at_least", 0.0), ("flow_at_most", instance.trips.sum())):
        inside, outside = x, np.full(x.shape, extreme)
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            with np.errstate(over="ignore"):
                holds = (prices - instance.prices(middle)) * (x - middle) <= gap
            inside, outside = np.where(holds, middle, inside), np.where(holds, outside, middle)
        ends[name] = np.where(instance.closed, 0.0, outside)[0, : len(instance.link_ids)]
    return ends
