"""The chart that CONTRIBUTING.md shows, taken from that file."""

import ast
import re
from pathlib import Path
from types import ModuleType

_CODE, _LINE = re.findall(
    r"```python\n(.*?)```", (Path(__file__).parents[2] / "CONTRIBUTING.md").read_text(), re.S
)
((NAME, HOME),) = ast.literal_eval(f"{{{_LINE}}}").items()
MODULE = ModuleType(HOME.partition(":")[0])
exec(_CODE, vars(MODULE))
CHART = getattr(MODULE, HOME.partition(":")[2])
