"""What all configuration tables share."""

from pydantic import BaseModel, ConfigDict


class Table(BaseModel):
    """An immutable table in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, use_attribute_docstrings=True)
