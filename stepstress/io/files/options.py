"""What the user may say about a file where it cannot speak for itself."""

from dataclasses import dataclass

from stepstress.errors import InputError


@dataclass(frozen=True)
class Options:
    """The options of `read`, each None unless it was given."""

    time_column: str | int | None = None
    status_column: str | int | None = None
    count_column: str | int | None = None
    rank_column: str | int | None = None
    failed: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | int | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"the option `decimal` must be '.' or ',', not {self.decimal!r}")

    def refuse(self, *names: str, because: str) -> None:
        """Refuse options that would have no effect."""
        for name in names:
            if getattr(self, name) is not None:
                raise InputError(f"the option `{name}` does not apply: {because}")
