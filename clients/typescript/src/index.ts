/**
 * The Node.js client of modtop. The messages and services of the contracts are under `modtop/gen/`,
 * such as `modtop/gen/type/v1/problem_pb`.
 */

export { pack, unpack, type Entries } from "./arrays.js";
export { Client, type ListOptions, type ProblemInit, type SubmitOptions } from "./client.js";
export type { CallOptions } from "./connection.js";
export type { ClientOptions, Tls } from "./endpoint.js";
export { ModtopError, type Reason, type Violation } from "./errors.js";
export type { Job, WatchOptions } from "./job.js";
