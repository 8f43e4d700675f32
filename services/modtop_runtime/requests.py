"""What happens to every request before its handler, and to a fault after it."""

import logging
import re
from typing import Any

from google.protobuf.descriptor import MethodDescriptor
from google.protobuf.message import DecodeError, Message
from google.protobuf.message_factory import GetMessageClass

from modtop._shared import rules
from modtop.errors import InvalidInput, ModtopError, TooLarge

_log = logging.getLogger(__name__)


def handler_name(method: MethodDescriptor) -> str:
    """`solve_plans` for the RPC `SolvePlans`."""
    return re.sub(r"(?<!^)(?=[A-Z])", "_", method.name).lower()


def parsed(method: MethodDescriptor, data: bytes) -> Message:
    """The method's request, checked against its contract."""
    input_type: Any = method.input_type
    try:
        request = GetMessageClass(input_type).FromString(data)
    except DecodeError:
        raise InvalidInput.at("", f"the request is not a valid {input_type.full_name}") from None
    rules.check(request)
    return request


def internal_error(fault: Exception) -> ModtopError:
    """Log an exception that no handler meant to raise, and give the error that the caller gets."""
    _log.error("a handler failed", exc_info=fault)
    if isinstance(fault, MemoryError):
        return TooLarge("the server ran out of memory")
    return ModtopError(f"a fault in modtop, logged by the server: {type(fault).__name__}: {fault}")
