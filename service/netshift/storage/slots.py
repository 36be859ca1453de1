"""Several states of one stream in one set of sections, with each version of a section written once.

A state's layout lists the stored sections that make it up. States share those that they have in common, and a
section that differs takes a free slot: `core`, `core~1` or `core~2`. So when the latest state becomes the
previous one, only its layout is written again.
"""

from collections.abc import Collection, Mapping, Sequence
from itertools import count

from xxhash import xxh3_64_digest

from netshift.errors import StateError
from netshift.monitor.state import StreamState
from netshift.storage.state import Loaded, dump_state, load_state

Layout = tuple[str, ...]
States = Sequence[StreamState | None]


def store_states(
    states: States, stored: States, layouts: Sequence[Layout]
) -> tuple[tuple[Layout, ...], dict[str, bytes | None]]:
    """The layouts of `states`, oldest first, and the changes from the `stored` states and their `layouts`."""
    known = {id(state): layout for state, layout in zip(stored, layouts, strict=True) if _reusable(state)}
    taken = {slot for state in states for slot in known.get(id(state), ())}
    changes: dict[str, bytes | None] = {}
    base = stored[-1] if stored and _reusable(stored[-1]) else None
    for state in filter(None, states):
        if id(state) not in known:
            slots = {_name_in(slot): slot for slot in known.get(id(base), ())}
            for name, data in dump_state(state, base).items():
                if data is None:
                    slots.pop(name, None)
                elif name not in slots or changes.get(slots[name]) != data:
                    slots[name] = next(s for n in count() if (s := f"{name}~{n}" if n else name) not in taken)
                    changes[slots[name]] = data
            known[id(state)] = tuple(slots.values())
            taken.update(slots.values())
        base = state if _reusable(state) else None
    changes |= {slot: None for layout in layouts for slot in layout if slot not in taken}
    return tuple(known.get(id(state), ()) for state in states), changes


def load_states(layouts: Sequence[Layout], sections: Mapping[str, bytes]) -> list[StreamState | None]:
    """The reverse."""
    states: dict[Layout, StreamState] = {}
    earlier = None
    for layout in filter(None, dict.fromkeys(layouts)):
        own = {_name_in(slot): sections[slot] for slot in layout}
        states[layout] = load_state(own, earlier)
        earlier = Loaded(states[layout], own)
    return [states.get(layout) for layout in layouts]


def abridged(layouts: Sequence[Layout]) -> tuple[tuple[Layout | None, ...], bytes]:
    """Each layout without the slots that all have, or None if it is empty; and a digest of all the slots.

    A stream can have hundreds, and a snapshot changes a few.
    """
    sets = [set(layout) for layout in layouts if layout]
    common = set.intersection(*sets)
    own = (tuple(slot for slot in layout if slot not in common) if layout else None for layout in layouts)
    return tuple(own), _digest(set.union(*sets))


def unabridged(own: Sequence[Layout | None], digest: bytes, slots: Collection[str]) -> tuple[Layout, ...]:
    """The reverse. Raises StateError unless `slots` are just those that were stored."""
    listed = {slot for layout in own for slot in layout or ()}
    if _digest(slots) != digest or not listed <= {*slots}:
        raise StateError("the stored state's parts do not fit: a section is missing or another's")
    common = sorted(slot for slot in slots if slot not in listed)
    return tuple(() if layout is None else (*common, *layout) for layout in own)


def _digest(slots: Collection[str]) -> bytes:
    return xxh3_64_digest(" ".join(sorted(slots)).encode())


def _reusable(state: StreamState | None) -> bool:
    return state is not None and not state.outdated


def _name_in(slot: str) -> str:
    return slot.partition("~")[0]
