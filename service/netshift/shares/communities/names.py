"""Communities as people, terms and watches see them."""

from netshift.arrays import Ints
from netshift.shares.communities.partition import MOST_COMMUNITIES, NO_COMMUNITY

OTHER = "other"
# As an attribute, only this many have a name: `pair(community)` has a coefficient for each two.
MOST_NAMED = 12


def community_name(number: int) -> str:
    return OTHER if number == NO_COMMUNITY else f"c{number}"


_AS_ATTRIBUTE = [
    community_name(number) if number <= MOST_NAMED else OTHER for number in range(MOST_COMMUNITIES + 1)
]


def attribute_values(labels: Ints) -> list[str]:
    return [_AS_ATTRIBUTE[number] for number in labels.tolist()]
