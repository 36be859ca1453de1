"""The distributions of a pair's weight."""

from netshift.config.profile import FamilyName
from netshift.model.families.base import Family
from netshift.model.families.bernoulli import Bernoulli
from netshift.model.families.gamma import Gamma
from netshift.model.families.gaussian import Gaussian
from netshift.model.families.poisson import Poisson

__all__ = ["FAMILIES", "Family"]

# Each can stand for the ones before it, so a stream's choice only ever moves to the right.
FAMILIES: dict[FamilyName, Family] = {
    each.name: each for each in (Bernoulli(), Poisson(), Gamma(), Gaussian())
}
