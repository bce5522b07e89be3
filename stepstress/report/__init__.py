"""Tables, figures and HTML reports."""

from typing import Literal

Format = Literal["table", "csv", "json"]
"""How rows can be printed. It is here so that a command can name it without loading NumPy."""
