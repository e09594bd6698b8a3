"""The result of a computation: what `--json` prints."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field

Value = float | int | str | None
Row = dict[str, Value]


class Input(BaseModel):
    """A claims file that the result was made from."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    path: str
    column: str = Field(description="The column that was read.")
    sheet: str | None = None
    count: int = Field(description="How many claims it held.")
    sha256: str = Field(description="The checksum of the file's bytes.")


class Result(BaseModel):
    """Rows of values with their errors, and the spec that reproduces them."""

    model_config = ConfigDict(
        frozen=True, defer_build=True, serialize_by_alias=True, validate_by_name=True
    )

    schema_version: Literal[1] = Field(default=1, alias="schema")
    command: str
    spec: dict[str, Any]
    summary: dict[str, Value]
    rows: list[Row] = Field(description="What is infinite or undefined is null.")
    method: str
    warnings: list[str] = []
    inputs: list[Input] = []
    tolerance_met: bool = Field(default=True, description="False if any row misses its tolerance.")

    def as_json(self) -> dict[str, Any]:
        """The same as `model_dump()`, without copying the rows."""
        content = {"schema": self.schema_version, **vars(self)}
        del content["schema_version"]
        return content | {"inputs": [vars(source) for source in self.inputs]}
