"""The base of every table in a scenario file."""

from pydantic import BaseModel, ConfigDict


class Spec(BaseModel):
    """Checked, frozen data. A field's docstring is its entry in the scenario reference."""

    model_config = ConfigDict(frozen=True, extra="forbid", strict=True, allow_inf_nan=False, defer_build=True)
