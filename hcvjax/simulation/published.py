"""A paper's figure beside ours."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Comparison:
    """A paper's figure beside the model's, for `hcvjax validate`.

    The function in `Study(published=...)` returns a list of them.

    Args:
        figure: What is compared.
        published: The paper's number; NaN if it prints none.
        ours: The model's; NaN if there is none.
        source: Where it is printed.
        reason: Why the two differ.
    """

    figure: str
    published: float
    ours: float
    source: str = ""
    reason: str = ""
