-- Format 1 of the archive; docs/archive.md explains it. Times are seconds since 1970 UTC.

CREATE TABLE meters (
    id    INTEGER PRIMARY KEY,
    name  TEXT NOT NULL UNIQUE,
    state TEXT NOT NULL -- JSON: settings in force, time to derive again, tenures, last visits
) STRICT;

CREATE TABLE devices (
    id     INTEGER PRIMARY KEY,
    meter  INTEGER NOT NULL REFERENCES meters,
    serial TEXT NOT NULL,
    memory BLOB,          -- the driver's positions and answers
    state  TEXT NOT NULL, -- JSON: interpretations and clock epochs
    UNIQUE (meter, serial)
) STRICT;

CREATE TABLE clock_readings (
    device INTEGER NOT NULL REFERENCES devices,
    number INTEGER NOT NULL, -- from 1, in the order of the visits
    at     INTEGER NOT NULL,
    wall   INTEGER NOT NULL,
    PRIMARY KEY (device, number)
) STRICT, WITHOUT ROWID;

CREATE TABLE series (
    id     INTEGER PRIMARY KEY,
    device INTEGER NOT NULL REFERENCES devices,
    log    TEXT NOT NULL,
    placed INTEGER NOT NULL DEFAULT 0, -- records up to this id have their place in UTC
    UNIQUE (device, log)
) STRICT;

CREATE TABLE layouts (
    id         INTEGER PRIMARY KEY,
    definition TEXT NOT NULL UNIQUE -- JSON: what records of one shape have in common
) STRICT;

CREATE TABLE records (
    id          INTEGER PRIMARY KEY,
    series      INTEGER NOT NULL REFERENCES series,
    stamp       INTEGER NOT NULL,
    label       TEXT NOT NULL,
    occurrence  INTEGER NOT NULL,
    layout      INTEGER NOT NULL REFERENCES layouts,
    standing    INTEGER NOT NULL,
    read_at     INTEGER NOT NULL,
    reading     INTEGER NOT NULL, -- the newest clock reading when it was read
    start       INTEGER NOT NULL, -- start, length and set_aside are derived
    length      INTEGER NOT NULL,
    set_aside   INTEGER NOT NULL,
    numbers     BLOB NOT NULL
) STRICT;
CREATE INDEX records_in_order ON records (series);
CREATE INDEX records_by_stamp ON records (series, stamp);
CREATE INDEX records_by_start ON records (series, start);
CREATE INDEX records_unused ON records (series) WHERE standing >= 2;

CREATE TABLE exclusions (
    id     INTEGER PRIMARY KEY AUTOINCREMENT,
    meter  INTEGER NOT NULL REFERENCES meters,
    start  INTEGER NOT NULL,
    finish INTEGER NOT NULL,
    log    TEXT NOT NULL,
    reason TEXT NOT NULL
) STRICT;

CREATE TABLE profile_days (
    meter     INTEGER NOT NULL REFERENCES meters,
    day       INTEGER NOT NULL, -- the start of a UTC day
    intervals BLOB NOT NULL,
    UNIQUE (meter, day)
) STRICT;

CREATE TABLE findings (
    meter        INTEGER NOT NULL REFERENCES meters,
    start        INTEGER NOT NULL,
    finish       INTEGER NOT NULL,
    derived      INTEGER NOT NULL, -- 0 for what a visit reported
    kind         TEXT NOT NULL,
    subject      TEXT NOT NULL,
    message      TEXT NOT NULL,
    needs_person INTEGER NOT NULL,
    PRIMARY KEY (meter, start, derived, kind, subject)
) STRICT, WITHOUT ROWID;

CREATE TABLE changes (
    revision INTEGER PRIMARY KEY AUTOINCREMENT,
    meter    INTEGER NOT NULL REFERENCES meters,
    kind     TEXT NOT NULL,
    day      INTEGER NOT NULL,
    UNIQUE (meter, kind, day)
) STRICT;

CREATE TABLE notes (
    key   TEXT PRIMARY KEY,
    value BLOB NOT NULL
) STRICT;

-- The ledger of what InfluxDB has been sent. The mirror's position is in the note "mirror".
CREATE TABLE mirror_pages (
    meter   TEXT NOT NULL, -- a name, as virtual meters have pages too
    kind    INTEGER NOT NULL,
    day     INTEGER NOT NULL, -- days since 1970
    due     INTEGER NOT NULL,
    entries BLOB,             -- for each point its shape, its time and a checksum
    UNIQUE (meter, kind, day)
) STRICT;
CREATE INDEX mirror_pages_due ON mirror_pages (meter, kind, day) WHERE due > 0;

CREATE TABLE mirror_shapes (
    id    INTEGER PRIMARY KEY,
    shape TEXT NOT NULL -- a measurement, a log and the names of the fields
) STRICT;
