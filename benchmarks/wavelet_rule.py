"""The bare wavelet rule's counts, before any calibration: `python -m benchmarks.wavelet_rule MANIFEST`."""

import sys
from pathlib import Path

import numpy as np

from eegscreen.dsp.channels.source import Layout
from eegscreen.models.training.assemble import assemble
from eegscreen.models.training.data.feature_cache import default_cache
from eegscreen.models.training.metrics import summarise
from eegscreen.models.training.parallel import Workers
from eegscreen.models.training.recipe import load_recipe
from eegscreen.tools.cohort.manifest import read_manifest


def main(manifest: Path) -> None:
    classes = assemble(
        read_manifest(manifest, Layout()), load_recipe("wavelet-rule"), default_cache(), Workers()
    ).classes
    peaks = [person.view("rule").reshape(person.n_windows, 3, -1, 2)[..., 0] for person in classes.people]
    flags = [np.minimum(each[:, 1], each[:, 2]) > each[:, 0] for each in peaks]
    largest = [
        np.take_along_axis(flag, each.max(axis=1).argmax(axis=0)[None], 0)
        for flag, each in zip(flags, peaks, strict=True)
    ]
    for name, counted in (("Each channel's largest peak", largest), ("Every window and channel", flags)):
        said = np.concatenate(counted, axis=None)
        truth = np.repeat(classes.labels, [each.size for each in counted])
        print(
            f"{name}: sensitivity {said[truth].mean():.3f}, positive predictivity {truth[said].mean():.3f}, "
            f"specificity {1 - said[~truth].mean():.3f}"
        )
    figures = summarise(np.array([[flag.mean() for flag in flags]]), classes.labels, classes.labels.mean())
    print(
        "Per person, by the share flagged:",
        {key: figures[key] for key in ("sensitivity", "ppv", "specificity", "auc", "auc_ci")},
    )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
