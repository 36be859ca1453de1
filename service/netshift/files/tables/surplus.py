"""Where the names belong, if the rows have more fields than the header."""

from collections.abc import Callable
from dataclasses import replace

from netshift.files.tables.layout import Expected
from netshift.files.tables.table import Table


def place_names(table: Table, unnamed: int, expected: Expected, say: Callable[[str], None]) -> Table:
    """`table` comes with its `unnamed` columns last. A single one may be first instead, as R's row names are.

    The names go where they suit the values best. Where that does not tell, row names are those that differ
    in every row.
    """
    if unnamed > 1:
        say(
            f"{table.name}: the rows have {unnamed} more fields than the header. The names were given to the "
            f"first {len(table.names) - unnamed} columns."
        )
        return table
    shifted, firsts = ["", *table.names[:-1]], table.sample[0]
    lead = expected.agreement(shifted, table.sample) - expected.agreement(table.names, table.sample)
    are_distinct = len(set(firsts)) == len(firsts)
    # Row numbers pass for times or nodes under any name, so one point does not speak against them.
    are_counted = all(text.isdecimal() and len(text) <= len(str(len(firsts))) + 1 for text in firsts)
    is_open = are_distinct and (lead == 0 or (lead == -1 and are_counted))
    is_first = lead > 0 or is_open
    taken = "the first, a row name" if is_first else "the last"
    doubt = " If it is the last, add a name for it to the header." * is_open
    say(f"{table.name}: the rows have one more field than the header. It was taken to be {taken}.{doubt}")
    return replace(table, names=shifted) if is_first else table
