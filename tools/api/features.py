"""`features`: a cohort's features as arrays for scikit-learn."""

from collections.abc import Mapping, Sequence
from typing import Any, Unpack

import numpy as np
from numpy.typing import NDArray

from ...dsp.base.arrays import Floats32, Ints
from ...dsp.base.errors import InputError
from ...dsp.base.settings import parse
from ...models.training.assemble import completed, usable_people
from ...models.training.data.people import Person, positive_label
from .arguments import PathLike, People, is_raw, with_python_names
from .cohorts import CheckedOptions, CohortOptions, prepare


@with_python_names
def features(
    manifest: People,
    recipe: PathLike = "band-covariance",
    *,
    per_person: bool = False,
    changes: Mapping[str, Any] | None = None,
    **options: Unpack[CohortOptions],
) -> tuple[Floats32, Ints, NDArray[np.str_]]:
    """Compute a recipe's features for the windows that `train` would learn from, as arrays for scikit-learn.

    Nothing is fitted across people. Always split by `groups`: with windows of one person on both sides of a split, the
    accuracy means nothing.

    Args:
        manifest: The cohort: the path of a manifest or a BIDS folder, a DataFrame or dicts with a manifest's columns,
            or tuples of (path or Raw, subject, label). A single Raw is one person with no label. Recordings that
            `train` would leave out are left out, each with a warning in the log.
        recipe: A shipped recipe's name, or a TOML file.
        per_person: Give each person's mean, in place of a row for each window.
        changes: New values for the recipe's dotted keys, such as {"framing.hop": 2}.
        **options: Any of the following keywords. Those from `sfreq` on override what the recordings state.
        task: The task to use, in a BIDS folder with several.
        control: The controls' label, if it is not "control". Several labels are pooled.
        case: The cases' label, or several to pool. People with any other label are left out.
        jobs: How many processes to use; by default one for each core.
        scheduler: The address of a Dask scheduler, to do the work on its cluster.
        cache: The folder in which features are cached; by default it is in the user's cache folder.
        progress: Whether to show progress on stderr, which is the default.
        sfreq: The sampling rate in Hz.
        channels: For EEG, the channels to compute features for. For other signals, a label for every column, in order.
        unit: The unit of the samples: "V", "mV", "uV" or "arbitrary".
        scale: Microvolts for each count, for samples that are an amplifier's counts. It overrides `unit`.
        mains: The mains frequency in Hz, 50 or 60. It is detected if nothing states it.
        cap: A cap whose numbered electrodes get standard labels, such as "biosemi64" or "egi128".
        rename: A map from the recording's labels to standard ones, or to "-" to leave a channel out.
        reference: The label of the electrode that the others were recorded against.
        device: The amplifier's maker and model, which is compared as part of the set-up.
        date_order: "dmy" or "mdy", for a table of movement whose dates do not show which comes first.
        condition: What the people were asked to do: "eyes_closed", "eyes_open", or a task's name. Recordings that state
            another are left out.

    Returns:
        x: The features, as float32 of shape (rows, features). The views are flattened and joined in the recipe's order.
            Channels are in the order of `channels`, or else in alphabetical order. A view that a window lacks is NaN.
        y: The labels, of shape (rows,): 1 for a case, 0 for a control, and -1 for a single Raw.
        groups: The subjects' codes, of shape (rows,), in sorted order.

    Raises:
        InputError: An argument is invalid, the cohort or the recipe cannot be read, or nobody has enough usable signal.
    """
    given = parse(CheckedOptions, options, "features")
    is_single_raw = is_raw(manifest)
    cohort: People = [(manifest, "unlabelled", "control")] if is_single_raw else manifest
    method, (entries, _) = prepare(cohort, recipe, changes, given)
    positive_label(entries)  # This raises if the cases have more than one label.
    full_recipe = completed(method, entries)
    if not method.signal().channels:  # The columns must not depend on the order of the channels in the files.
        full_recipe, _ = full_recipe.with_channels(sorted(full_recipe.signal().channels), given.layout)
    with given.workers() as workers:
        people, skipped, _, _ = usable_people(entries, full_recipe, given.folder, workers)
    if not people:
        raise InputError(
            f"None of the recordings can be used. For example, {skipped[0].recording}: {skipped[0].reason}"
        )
    views = [view.name for view in full_recipe.view_specs()]
    tables = [person.mean(views)[None] if per_person else _window_features(person, views) for person in people]
    counts = [len(table) for table in tables]
    labels = [-1 if is_single_raw else int(person.positive) for person in people]
    x = np.concatenate(tables, dtype=np.float32)
    return x, np.repeat(labels, counts), np.repeat([person.entry.subject for person in people], counts)


def _window_features(person: Person, views: Sequence[str]) -> Floats32:
    """Return a person's views side by side, as (windows, features). A view that a window lacks is NaN."""
    tables = []
    for name in views:
        rows, has_view = person.view(name), person.has(name)
        table = np.full((len(has_view), rows[0].size), np.nan, np.float32)
        table[has_view] = rows.reshape(len(rows), -1)
        tables.append(table)
    return np.hstack(tables)
