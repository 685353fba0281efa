"""The numbering of items that the catalogue and the models share."""


class Vocabulary:
    """Append-only, so a position never changes its meaning. One thread adds; any may read."""

    def __init__(self) -> None:
        self.ids: list[str] = []
        self.positions: dict[str, int] = {}

    def add(self, item: str) -> int:
        position = self.positions.get(item)
        if position is None:
            self.ids.append(item)
            position = self.positions[item] = len(self.ids) - 1
        return position
