"""The one place that keeps released import paths and names working. No other code forwards an old name.

Each layer has a module here with a table, `MOVED`, and `forwarding` is the import hook that applies the tables. Names
are written without the leading `eegscreen.`, and a key names its module as the release did.

| Key | Value |
| --- | --- |
| `module` | The module's new name |
| `module:name` | The new name in the same module, or `module:name` if it now stands elsewhere |
| `module:Class.attribute` | The attribute's new name, which may be a dotted path such as `facts.rebuilt` |

Where a new name is not enough, the value is `_moved.LAYER:name`, an adapter below that layer's table. These modules are
loaded before the rest of eegscreen, so an adapter imports what it needs inside its own body. Whole classes that were
replaced are in `scoring`, which is loaded only on demand.
"""

from . import daemon, dsp, models, tools

MOVED = dsp.MOVED | models.MOVED | daemon.MOVED | tools.MOVED
