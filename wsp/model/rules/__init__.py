"""The kinds of rule, one a file. Each is an immutable value, and a scope counts a repeated step once."""

from wsp.model.rules.assignment_dependent import AssignmentDependent
from wsp.model.rules.at_least import AtLeast
from wsp.model.rules.at_most import AtMost
from wsp.model.rules.base import Constraint
from wsp.model.rules.binding import Binding
from wsp.model.rules.capacity import Capacity
from wsp.model.rules.different_teams import DifferentTeams
from wsp.model.rules.one_team import OneTeam
from wsp.model.rules.outranks import Outranks
from wsp.model.rules.predicate import Predicate
from wsp.model.rules.separation import Separation
from wsp.model.rules.super_user_at_least import SuperUserAtLeast

# What a solver supports unless it says otherwise, and what version 1 of the JSON format holds. It never grows.
FIRST_KINDS: tuple[type[Constraint], ...] = (Separation, Binding, AtMost, AtLeast, OneTeam)
STORED_KINDS: tuple[type[Constraint], ...] = (
    *FIRST_KINDS,
    SuperUserAtLeast,
    AssignmentDependent,
    Capacity,
    DifferentTeams,
    Outranks,
)
KINDS: tuple[type[Constraint], ...] = (*STORED_KINDS, Predicate)

__all__ = [
    "FIRST_KINDS",
    "KINDS",
    "STORED_KINDS",
    "AssignmentDependent",
    "AtLeast",
    "AtMost",
    "Binding",
    "Capacity",
    "Constraint",
    "DifferentTeams",
    "OneTeam",
    "Outranks",
    "Predicate",
    "Separation",
    "SuperUserAtLeast",
]
