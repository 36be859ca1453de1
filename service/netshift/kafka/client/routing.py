"""Which partition a stream lives on. It has exactly one, so its state cannot fork."""

import struct
import zlib
from functools import lru_cache

_MASK = 0xFFFFFFFF
_MIX = 0x5BD1E995

# Far above any stream id. A longer key is neither hashed nor kept as a dead letter's key.
MAX_KEY_BYTES = 8_192


@lru_cache(maxsize=2**15)
def home_partition(key: bytes, partitions: int) -> int:
    """The partition that Java's producer chooses, by its variant of Austin Appleby's MurmurHash2."""
    whole = len(key) - len(key) % 4
    value = 0x9747B28C ^ len(key)
    for (word,) in struct.iter_unpack("<I", key[:whole]):
        word = word * _MIX & _MASK
        value = (value * _MIX ^ (word ^ word >> 24) * _MIX) & _MASK
    if tail := key[whole:]:
        value = (value ^ int.from_bytes(tail, "little")) * _MIX & _MASK
    value = (value ^ value >> 13) * _MIX & _MASK
    return ((value ^ value >> 15) & 0x7FFFFFFF) % partitions


def librdkafka_partition(key: bytes, partitions: int) -> int:
    """The partition that kcat and every other librdkafka client choose by default."""
    return zlib.crc32(key) % partitions
