"""The oracles: each answers "which set does best at threshold K?" for one kind of collection."""

from typing import Literal

IndexName = Literal["auto", "exact", "annoy"]
