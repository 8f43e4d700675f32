/** A job on the server. */

import { fromBinary } from "@bufbuild/protobuf";
import { LONGEST_WAIT_MS, type CallOptions, type Connection } from "./connection.js";
import { fromStatus } from "./errors.js";
import type { Operation } from "./gen/google/longrunning/operations_pb.js";
import { JobMetadataSchema, type JobMetadata } from "./gen/modtop/coordinator/v1/coordinator_pb.js";
import type { Event } from "./gen/modtop/type/v1/event_pb.js";
import { ResultSchema, type Problem, type Result } from "./gen/modtop/type/v1/problem_pb.js";

export interface WatchOptions extends CallOptions {
  /** The offset of the first event wanted. Default 0. */
  offset?: bigint | number;
}

/** A job on the server. Its fields are as they were when it was fetched, and `Client.job` fetches it anew. */
export class Job {
  /** `operations/ID`. */
  readonly name: string;
  /** Whether it had ended. */
  readonly done: boolean;
  /** Its state, kind, times and latest event. */
  readonly metadata: JobMetadata;
  readonly #link: Connection;

  constructor(link: Connection, operation: Operation) {
    this.#link = link;
    this.name = operation.name;
    this.done = operation.done;
    this.metadata = fromBinary(JobMetadataSchema, operation.metadata?.value ?? new Uint8Array());
  }

  /** Its events until it ends, each once, across broken connections. Whether it failed is for `result` to say. */
  async *events(options: WatchOptions = {}): AsyncGenerator<Event, void, undefined> {
    const link = this.#link;
    let offset = BigInt(options.offset ?? 0);
    const responses = link.stream((rpc) => link.coordinator.watchJob({ name: this.name, offset }, rpc), options);
    for await (const { event } of responses) {
      if (!event) continue;
      offset = event.offset + 1n;
      yield event;
    }
  }

  /** Waits for the result, or throws the job's error. */
  async result(options: CallOptions = {}): Promise<Result> {
    const request = { name: this.name, timeout: { seconds: BigInt(LONGEST_WAIT_MS / 1000) } };
    for (;;) {
      const { result } = await this.#link.call(this.#link.operations.waitOperation, request, options);
      if (result.case === "error") throw fromStatus(result.value);
      if (result.case === "response") return fromBinary(ResultSchema, result.value.value);
    }
  }

  /** The problem that it was given. */
  async problem(options: CallOptions = {}): Promise<Problem> {
    return (await this.#link.call(this.#link.coordinator.getProblem, { name: this.name }, options)).problem!;
  }

  /** Stops it, unless it has ended. */
  async cancel(options: CallOptions = {}): Promise<void> {
    await this.#link.call(this.#link.operations.cancelOperation, { name: this.name }, options);
  }

  /** Stops it, and removes it and its result from the server. */
  async delete(options: CallOptions = {}): Promise<void> {
    await this.#link.call(this.#link.operations.deleteOperation, { name: this.name }, options);
  }
}
