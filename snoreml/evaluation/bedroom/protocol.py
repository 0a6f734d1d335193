"""The scenes of the bedroom protocol, and a model's raw scores on them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from tqdm import tqdm

from snoreml.data.weak_labels import Span
from snoreml.evaluation.bedroom.kinds import QUIET, SNORING
from snoreml.evaluation.bedroom.scenes import Composer, Scene, ScenePlan
from snoreml.runtime.description import Floats, Scorer

LEVELS_DB = (15.0, 5.0, 0.0)
SNORING_SCENES, BUSY_MINUTES = 100, 24
# Longer than a snoring scene, so that a context stage is mostly full.
BUSY_SCENE_S = 60.0
BUSY_LEVELS_DB = (15.0, 5.0, 25.0, 10.0, 20.0)


@dataclass(frozen=True)
class ScoredScene:
    plan: ScenePlan
    duration_s: float
    # As `Scorer.score` gave them: before any context stage.
    scores: Floats
    snores: tuple[Span, ...]
    group: str
    floor_family: str


def snoring_plans(
    count: int = SNORING_SCENES, levels_db: Sequence[float] = LEVELS_DB
) -> list[ScenePlan]:
    """Half minutes of snoring.

    Args:
        count: How many there are at each level. Every level has the same ones.
        levels_db: The levels over the floor.
    """
    return [ScenePlan(SNORING, index, level) for index in range(count) for level in levels_db]


def busy_plans(kinds: Iterable[str], minutes: int = BUSY_MINUTES) -> list[ScenePlan]:
    """Rooms without snoring, whose sounds lie 5 to 25 dB over the floor.

    Args:
        kinds: The kinds of sound.
        minutes: How many scenes of a minute each kind gets.
    """
    return [
        ScenePlan(kind, index, BUSY_LEVELS_DB[index % len(BUSY_LEVELS_DB)], "usual", BUSY_SCENE_S)
        for kind in kinds
        for index in range(minutes)
    ]


def protocol_plans(
    composer: Composer,
    snoring_scenes: int = SNORING_SCENES,
    busy_minutes: int = BUSY_MINUTES,
    levels_db: Sequence[float] = LEVELS_DB,
) -> list[ScenePlan]:
    """All the scenes of the protocol that the composer's sources allow.

    Args:
        composer: It says which kinds of sound there are.
        snoring_scenes: Half minutes of snoring at each level.
        busy_minutes: Minutes of each kind of sound, and of the floor alone.
        levels_db: The levels of the snoring.
    """
    snoring = snoring_plans(snoring_scenes if composer.sources.snorers else 0, levels_db)
    return snoring + busy_plans([*composer.kinds, QUIET], busy_minutes)


def score_scene(scorer: Scorer, scene: Scene) -> ScoredScene:
    """Score a scene, and let go of its audio.

    Args:
        scorer: A model or a bundle, at the scene's sample rate.
        scene: From `Composer.compose`.
    """
    description, audio = scorer.description, scene.audio
    scores = scorer.score(description.padded(audio))
    duration_s = len(audio) / description.sample_rate
    return ScoredScene(
        scene.plan, duration_s, scores, scene.snores, scene.group, scene.floor_family
    )


def score_scenes(
    scorer: Scorer, composer: Composer, plans: Sequence[ScenePlan]
) -> list[ScoredScene]:
    """Compose and score scenes, one at a time.

    Args:
        scorer: A model or a bundle.
        composer: At the scorer's sample rate.
        plans: Such as those of `protocol_plans`.
    """
    progress = tqdm(plans, "Bedrooms", unit="scene", leave=False, disable=None)
    return [score_scene(scorer, composer.compose(plan)) for plan in progress]
