/** The errors of calls and jobs, and their form on the wire: `google.rpc.Status` with its standard details. */

import { Code, ConnectError } from "@connectrpc/connect";
import { BadRequestSchema, ErrorInfoSchema, RetryInfoSchema } from "./gen/google/rpc/error_details_pb.js";
import type { Status } from "./gen/google/rpc/status_pb.js";

/** The kind of an error. Later releases may add others. */
export type Reason =
  | "INVALID_INPUT"
  | "TOO_LARGE"
  | "BUSY"
  | "NOT_FOUND"
  | "CANCELLED"
  | "DEADLINE_EXCEEDED"
  | "UNAUTHENTICATED"
  | "UNAVAILABLE"
  | "WORKER_CRASHED"
  | "INTERNAL";

/** One mistake in a request. */
export interface Violation {
  /** A path such as `problem.modular_truss.structures[0].columns`, or empty. */
  readonly field: string;
  readonly description: string;
}

/** Why a call or a job failed. An answer, "infeasible" included, is never an error. */
export class ModtopError extends Error {
  override readonly name = "ModtopError";

  constructor(
    message: string,
    /** The gRPC status code. */
    readonly code: Code,
    readonly reason: Reason,
    /** With INVALID_INPUT, at least one. */
    readonly violations: readonly Violation[] = [],
    /** With BUSY, how long to wait before trying again. */
    readonly retryDelayMs = 0,
  ) {
    super(message);
  }
}

/** What a code stands for when the error comes from gRPC itself, which gives no reason. */
const REASONS: Partial<Record<Code, Reason>> = {
  [Code.InvalidArgument]: "INVALID_INPUT",
  [Code.ResourceExhausted]: "TOO_LARGE",
  [Code.NotFound]: "NOT_FOUND",
  [Code.Canceled]: "CANCELLED",
  [Code.DeadlineExceeded]: "DEADLINE_EXCEEDED",
  [Code.Unauthenticated]: "UNAUTHENTICATED",
  [Code.Unavailable]: "UNAVAILABLE",
  [Code.Aborted]: "WORKER_CRASHED",
};

/** Codes that mean what they say even without a status from the server: a size limit, a proxy's refusal. */
const REFUSALS = [Code.ResourceExhausted, Code.Unauthenticated, Code.PermissionDenied, Code.Unimplemented];

export function invalid(field: string, description: string): ModtopError {
  const message = field ? `${field}: ${description}` : description;
  return new ModtopError(message, Code.InvalidArgument, "INVALID_INPUT", [{ field, description }]);
}

export function unavailable(message: string): ModtopError {
  return new ModtopError(message, Code.Unavailable, "UNAVAILABLE");
}

/** The error of a failed call. */
export function fromFailure(failure: unknown): ModtopError {
  const error = ConnectError.from(failure);
  if (error.metadata.has("grpc-status") || REFUSALS.includes(error.code)) return decoded(error);
  if (error.rawMessage.startsWith("serialize binary")) return invalid("", error.rawMessage);
  // Connect gives a broken connection one of many codes, even InvalidArgument, by where it broke.
  return unavailable(error.rawMessage);
}

/** The error of a failed job. */
export function fromStatus(status: Status): ModtopError {
  const error = new ConnectError(status.message, status.code);
  error.details = status.details.map(({ typeUrl, value }) => ({ type: typeUrl.replace(/.*\//, ""), value }));
  return decoded(error);
}

function decoded(error: ConnectError): ModtopError {
  const info = error.findDetails(ErrorInfoSchema).find(({ domain }) => domain === "modtop");
  const reason = (info?.reason as Reason | undefined) ?? REASONS[error.code] ?? "INTERNAL";
  const violations = error
    .findDetails(BadRequestSchema)
    .flatMap((bad) => bad.fieldViolations.map(({ field, description }) => ({ field, description })));
  if (reason === "INVALID_INPUT" && violations.length === 0) return invalid("", error.rawMessage);
  const delay = error.findDetails(RetryInfoSchema)[0]?.retryDelay;
  const delayMs = delay ? Number(delay.seconds) * 1e3 + delay.nanos / 1e6 : 0;
  return new ModtopError(error.rawMessage, error.code, reason, violations, delayMs);
}
