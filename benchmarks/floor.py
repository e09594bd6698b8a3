"""The start-up floor: import typer, pydantic and numpy, define one model, and run one command."""

import numpy as np
import typer
from pydantic import BaseModel


class Spec(BaseModel):
    capital: float


def main(capital: float = 1.0) -> None:
    print(np.exp(-Spec(capital=capital).capital))


if __name__ == "__main__":
    typer.run(main)
