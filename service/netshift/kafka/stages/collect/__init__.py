"""Raw events to snapshots, in two stages for each `[events.NAME]` table.

Collectors share the partitions of the user's topic, and send sums on through the sums topic. One of them
merges the sums, closes periods, and tells the others through the watermarks topic how far all have come.
"""

from netshift.kafka.stages.collect.part import collecting

__all__ = ["collecting"]
