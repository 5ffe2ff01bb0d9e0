"""The database's tables. Each format only adds tables to the one before, so what was stored is never rewritten."""

FORMAT_1 = (
    "CREATE TABLE screenings (id TEXT PRIMARY KEY, station TEXT NOT NULL, subject TEXT, began TEXT NOT NULL)",
    """CREATE TABLE results (n INTEGER PRIMARY KEY, id TEXT NOT NULL UNIQUE, screening TEXT NOT NULL,
        station TEXT NOT NULL, topic TEXT NOT NULL, time TEXT NOT NULL, payload TEXT NOT NULL,
        delivered INTEGER NOT NULL DEFAULT 0)""",
    "CREATE INDEX results_of ON results (screening)",
    "CREATE INDEX results_waiting ON results (station) WHERE NOT delivered",
    """CREATE TABLE history (n INTEGER PRIMARY KEY, screening TEXT NOT NULL, type TEXT NOT NULL, time TEXT NOT NULL,
        payload TEXT NOT NULL)""",
    "CREATE INDEX history_of ON history (screening)",
    "CREATE INDEX history_age ON history (time)",
    # The last message on each topic of a screening that has no result yet. After a crash, its result is made from these.
    """CREATE TABLE unfinished (screening TEXT NOT NULL, topic TEXT NOT NULL, station TEXT NOT NULL,
        payload TEXT NOT NULL, PRIMARY KEY (screening, topic))""",
)

FORMAT_2 = (
    # `folded` and `sorted` are the code as it is searched and ordered. `aged` is when the person had that `age`.
    # `entered` has, as JSON, the details that were set for the person. The others follow from their visits. It is null
    # for a person whom only a `start` has named.
    """CREATE TABLE people (n INTEGER PRIMARY KEY AUTOINCREMENT, code TEXT NOT NULL UNIQUE, folded TEXT NOT NULL,
        sorted TEXT NOT NULL, label TEXT, age REAL, aged TEXT, sex TEXT, notes TEXT,
        entered TEXT)""",
    "CREATE INDEX people_folded ON people (folded)",
    "CREATE INDEX people_sorted ON people (sorted)",
    # A row for each screening. `stated` is what its `start` said of the person, as JSON, and `age` and `sex` are what
    # holds for the visit. `needs` lists, as JSON, the pairs of a model and a detail on which its verdict depends.
    # `discarded` is the reason. `own_cells` keeps the user's own columns while the manifest has no row for it.
    # `moved` says that its code was corrected, and `due` that the manifest has yet to follow a change.
    """CREATE TABLE visits (screening TEXT PRIMARY KEY, person INTEGER, began TEXT NOT NULL, stated TEXT, age REAL,
        sex TEXT, site TEXT, needs TEXT NOT NULL DEFAULT '[]', discarded TEXT, own_cells TEXT,
        moved INTEGER NOT NULL DEFAULT 0, due INTEGER NOT NULL DEFAULT 0)""",
    "CREATE INDEX visits_of ON visits (person, began)",
    "CREATE INDEX visits_moved ON visits (screening) WHERE moved",
    "CREATE INDEX visits_due ON visits (screening) WHERE due",
    # A narrow row for each row `n` of `results`, so that a search reads no payload. `rescored` is when it was made from
    # the recording. `outdated` says that it depends on an age or a sex that has been corrected since.
    """CREATE TABLE verdicts (n INTEGER PRIMARY KEY, time TEXT NOT NULL, words TEXT NOT NULL, rescored TEXT,
        trained_on INTEGER NOT NULL DEFAULT 0, outdated INTEGER NOT NULL DEFAULT 0)""",
    "CREATE INDEX verdicts_age ON verdicts (time)",
    # The sums of each band's relative power, which outlast the history.
    """CREATE TABLE powers (screening TEXT NOT NULL, cleaned INTEGER NOT NULL, band TEXT NOT NULL, total REAL NOT NULL,
        count INTEGER NOT NULL, PRIMARY KEY (screening, cleaned, band)) WITHOUT ROWID""",
    # The log. For a screening that was moved, `person` is where it went and `source` where it came from.
    """CREATE TABLE changes (n INTEGER PRIMARY KEY AUTOINCREMENT, time TEXT NOT NULL, action TEXT NOT NULL,
        person INTEGER, source INTEGER, screening TEXT, field TEXT, old TEXT, new TEXT, reason TEXT)""",
    # Hashes of the random ids of erased screenings and sittings, by which a late copy of one is recognised and dropped.
    "CREATE TABLE erased (digest TEXT PRIMARY KEY) WITHOUT ROWID",
    # The models, feature caches, reports and exports outside the folder that an erasure has to look at.
    "CREATE TABLE places (kind TEXT NOT NULL, path TEXT NOT NULL, screening TEXT, PRIMARY KEY (kind, path))",
)
