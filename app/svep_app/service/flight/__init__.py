"""The flight recorder: all that a live zone's planner was told, and what it committed. `tools/replay` plays it again.

A recording is gzipped MessagePack: a stream of entries, each a list that begins with its kind.

    ["reel", number]                     begins each gzip member. A number that does not follow the last shows a gap
    ["zone", VERSION, spec, time]        begins each file, followed by one of these two:
    ["start", snapshot, phase]           a planner that begins afresh, from the ledger
    ["state", bytes]                     a planner in the middle of its work, as `state` packs it
    [input, argument...]                 a call of that method of `RecordedZone`
    ["commits", rows]                    what the call before it committed, if anything

An array is extension type 1: its number of columns, or 0, as a byte, and then its values as little-endian doubles.
"""

VERSION = 1
