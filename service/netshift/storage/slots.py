"""Several states of one stream in one set of sections, with each version of a section written once.

A state's layout lists the stored sections that make it up. States share those that they have in common, and a
section that differs takes a free slot: `core`, `core~1` or `core~2`. So when the latest state becomes the
previous one, only its layout is written again.
"""

from collections.abc import Mapping, Sequence
from itertools import count

from netshift.errors import StateError, quoted
from netshift.monitor.state import StreamState
from netshift.storage.state import dump_state, load_state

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
    """The reverse. Raises StateError unless the layouts name just these sections."""
    if odd := sections.keys() ^ {slot for layout in layouts for slot in layout}:
        raise StateError(f"the stored state's parts do not fit: {quoted(min(odd))} is missing or another's")
    states = {
        layout: load_state({_name_in(slot): sections[slot] for slot in layout})
        for layout in dict.fromkeys(layouts)
        if layout
    }
    return [states.get(layout) for layout in layouts]


def _reusable(state: StreamState | None) -> bool:
    return state is not None and not state.outdated


def _name_in(slot: str) -> str:
    return slot.partition("~")[0]
