"""The messages between a server and its worker processes: a kind, a length, and that many bytes."""

import struct
from enum import IntEnum

HEADER = struct.Struct("<BQ")


class Kind(IntEnum):
    METHOD = 0  # to the worker: the method's full name
    REQUEST = 1  # to the worker, after METHOD
    PART = 2  # from it: a response of a stream
    DONE = 3  # from it: the end of a stream, or a unary method's response
    ERROR = 4  # from it: a google.rpc.Status
    TOPIC = 5  # to the worker, between calls: a module of its servicer to import; it has no answer
