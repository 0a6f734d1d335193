"""What decoding learns of a file, besides its samples."""

from dataclasses import dataclass, field

from snoreml.common.wording import count_text, duration_text
from snoreml.runtime.spans import Span, total_s


@dataclass
class DecodingNotes:
    """Filled in while a file is read, and whole once its last block has come."""

    # Where the container's timestamps skip. The samples there are zeros.
    gaps: list[Span] = field(default_factory=list)
    # What is wrong with the file, such as "truncated".
    fault: str | None = None
    # The lowest sample rate in the file.
    sample_rate: int | None = None
    # The label of the EDF channel that was read.
    channel: str | None = None


def gaps_text(gaps: list[Span]) -> str:
    """`a gap of 22 s, 4 s in`, or `3 gaps of 5 min in all, the first 4 s in`.

    Args:
        gaps: One or more, in order.
    """
    length = duration_text(max(1, total_s(gaps)))
    first = duration_text(gaps[0][0])
    if len(gaps) == 1:
        return f"a gap of {length}, {first} in"
    return f"{count_text(len(gaps), 'gap')} of {length} in all, the first {first} in"
