"""Training on wrist movement: a base model for the day and one for the night."""

from collections.abc import Sequence
from typing import Literal, Self

from pydantic import model_validator

from ....dsp.channels.source import Source
from ....dsp.modalities.actigraphy import Activity, measure_of
from ..recipe import Recipe
from . import RecordingPass, commonest


class ActivityRecipe(Recipe):
    """A recipe for wrist movement, with the table `[activity]`."""

    signal_tables = ("activity",)

    modality: Literal["actigraphy"] = "actigraphy"
    activity: Activity = Activity()

    @model_validator(mode="after")
    def _pooled_by_share(self) -> Self:
        if self.meta.pooling != "shares":
            raise ValueError('no window covers both day and night, so set pooling = "shares" under [meta]')
        return self

    def completed(self, sources: Sequence[Source]) -> Self:
        """Fill in the cohort's commonest measure, and as the epoch its commonest time between samples, of at least 1 s."""
        epoch = self.activity.epoch or commonest(max(1.0, round(1 / source.sfreq, 2)) for source in sources)
        measure = self.activity.measure or commonest(map(measure_of, sources))
        return self.changed({"activity.epoch": epoch, "activity.measure": measure})


RECIPE, PASS = ActivityRecipe, RecordingPass
