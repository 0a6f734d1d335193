"""The terms of use and the lineage that follow a detector's weights."""

from collections.abc import Iterable, Mapping
from typing import Any

from snoreml.models.detector import Detector


def terms_of(provenance: Mapping[str, Any]) -> list[str]:
    """The terms of all the data and models that shaped the weights.

    Args:
        provenance: A detector's. Its terms may be a list, or a mapping from source to terms.
    """
    terms = provenance.get("terms") or []
    if isinstance(terms, Mapping):
        return [f"{source}: {text}" for source, text in terms.items()]
    return [terms] if isinstance(terms, str) else list(map(str, terms))


def add_terms(detector: Detector, terms: Iterable[str], lineage: Iterable[str] = ()) -> None:
    """Add to what a detector's provenance already says.

    Args:
        detector: Changed in place.
        terms: Lines such as "esc50: CC BY-NC 3.0".
        lineage: Lines such as "taught by YAMNet", the oldest first.
    """
    provenance = detector.provenance
    provenance["terms"] = list(dict.fromkeys([*terms_of(provenance), *terms]))
    if lines := list(dict.fromkeys([*provenance.get("lineage", ()), *lineage])):
        provenance["lineage"] = lines


def lineage_through(parent: Detector, role: str) -> list[str]:
    """A parent's own lineage, and then the parent.

    Args:
        parent: A detector that shaped another.
        role: How, such as "started from", "taught by" or "fine-tuned from".
    """
    known = parent.provenance
    name = known.get("run_name") or parent.description.model
    run = f" (run {known['run_id']})" if known.get("run_id") else ""
    return [*known.get("lineage", ()), f"{role} {name}{run}"]


def inherit(detector: Detector, parent: Detector, role: str) -> None:
    """Pass on the terms and lineage of a detector that shaped another.

    Args:
        detector: Changed in place.
        parent: Where its weights, or what they imitate, came from.
        role: How, such as "started from", "taught by" or "fine-tuned from".
    """
    add_terms(detector, terms_of(parent.provenance), lineage_through(parent, role))
