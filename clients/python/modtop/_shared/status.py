"""Errors on the wire: `google.rpc.Status` with its standard details."""

from typing import TYPE_CHECKING, Any

from google.rpc import code_pb2, error_details_pb2, status_pb2

from modtop import errors

if TYPE_CHECKING:
    import grpc

DETAILS_KEY = "grpc-status-details-bin"

# gRPC drops trailers above 8 KiB, and would turn the error into another.
_MOST_DETAIL_BYTES = 3000
_MOST_TEXT_BYTES = 600

_KINDS = errors.ModtopError.__subclasses__()


def _clipped(text: str) -> str:
    raw = text.encode(errors="replace")
    if len(raw) <= _MOST_TEXT_BYTES:
        return raw.decode()
    return raw[:_MOST_TEXT_BYTES].decode(errors="ignore") + "..."


def to_status(error: errors.ModtopError) -> status_pb2.Status:
    status = status_pb2.Status(code=code_pb2.Code.Value(error.code), message=_clipped(str(error)))
    status.details.add().Pack(error_details_pb2.ErrorInfo(reason=error.reason, domain="modtop"))
    if isinstance(error, errors.InvalidInput):
        bad = error_details_pb2.BadRequest()
        for violation in error.violations:
            if bad.ByteSize() < _MOST_DETAIL_BYTES:
                field, description = _clipped(violation.field), _clipped(violation.description)
                bad.field_violations.add(field=field, description=description)
        status.details.add().Pack(bad)
    if isinstance(error, errors.Busy):
        retry = error_details_pb2.RetryInfo()
        retry.retry_delay.FromMilliseconds(round(1000 * error.retry_delay))
        status.details.add().Pack(retry)
    return status


def from_status(status: status_pb2.Status) -> errors.ModtopError:
    info, bad = error_details_pb2.ErrorInfo(), error_details_pb2.BadRequest()
    retry = error_details_pb2.RetryInfo()
    for detail in status.details:
        for known in (info, bad, retry):
            detail.Unpack(known)
    if status.code == code_pb2.INVALID_ARGUMENT:
        found = [errors.Violation(entry.field, entry.description) for entry in bad.field_violations]
        return errors.InvalidInput(found or [errors.Violation("", status.message)])
    if info.reason == errors.Busy.reason:
        return errors.Busy(status.message, retry.retry_delay.ToMilliseconds() / 1000)
    for kind in _KINDS:
        # Without a reason, RESOURCE_EXHAUSTED is gRPC's own refusal of a large message.
        if code_pb2.Code.Value(kind.code) == status.code and kind is not errors.Busy:
            return kind(status.message)
    return errors.ModtopError(status.message)


def from_rpc_error(error: "grpc.RpcError") -> errors.ModtopError:
    """The error that a failed call, blocking or asyncio, stands for."""
    call: Any = error
    for key, value in call.trailing_metadata() or ():
        if key == DETAILS_KEY:
            return from_status(status_pb2.Status.FromString(value))
    return from_status(status_pb2.Status(code=call.code().value[0], message=call.details() or ""))
