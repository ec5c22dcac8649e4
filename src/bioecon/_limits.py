"""Sizes beyond which an input is taken for a mistake, before it exhausts memory."""

from ._errors import ModelError

MAX_HORIZON = 100_000
MAX_SWEEP_POINTS = 1_000_000
MAX_FILE_BYTES = 100_000_000
"""Of a file that is read, and of a workbook once unpacked."""


def require_within(what: str, amount: float, limit: float) -> None:
    """Refuse an `amount` above `limit`; `what` opens the sentence, as in "the horizon"."""
    if not amount <= limit:
        shown = f"{amount:,}".removesuffix(".0")
        raise ModelError(f"{what} is {shown}, above the limit of {limit:,.0f}. Make it smaller.")
