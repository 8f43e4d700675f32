/** The client of the coordinator. */

import { randomUUID } from "node:crypto";
import type { MessageInitShape } from "@bufbuild/protobuf";
import { Connection, type CallOptions } from "./connection.js";
import type { ClientOptions } from "./endpoint.js";
import type { GetStatusResponse } from "./gen/modtop/coordinator/v1/coordinator_pb.js";
import type { Estimate } from "./gen/modtop/type/v1/estimate_pb.js";
import type { ProblemSchema } from "./gen/modtop/type/v1/problem_pb.js";
import { Job } from "./job.js";

/** A `Problem` message, or a plain object with its fields. */
export type ProblemInit = MessageInitShape<typeof ProblemSchema>;

export interface SubmitOptions extends CallOptions {
  /** An id that was used before gives that job again. Default: a random one. */
  requestId?: string;
  /** A label for lists. */
  displayName?: string;
}

export interface ListOptions extends CallOptions {
  /** Only the jobs that have, or have not, ended. Default: all. */
  done?: boolean;
}

/** A connection to the coordinator at HOST:PORT, https://HOST:PORT or unix:PATH, made on the first call. */
export class Client {
  readonly #link: Connection;

  /** The default address is that of `modtop up`. */
  constructor(address = "127.0.0.1:50510", options: ClientOptions = {}) {
    this.#link = new Connection(address, options);
  }

  /** Ends the connection and its calls. Jobs on the server go on. */
  close(): void {
    this.#link.close();
  }

  /** Starts a job. */
  async submit(problem: ProblemInit, options: SubmitOptions = {}): Promise<Job> {
    const link = this.#link;
    const request = { problem, requestId: options.requestId || randomUUID(), displayName: options.displayName };
    return new Job(link, await link.call(link.coordinator.createJob, request, options));
  }

  /** The problem's size. Throws INVALID_INPUT or TOO_LARGE if it cannot be run. Nothing is solved. */
  async validate(problem: ProblemInit, options: CallOptions = {}): Promise<Estimate> {
    return (await this.#link.call(this.#link.coordinator.validateProblem, { problem }, options)).estimate!;
  }

  /** Fetches the job with this name, `operations/ID`, or this ID. */
  async job(name: string, options: CallOptions = {}): Promise<Job> {
    const link = this.#link;
    const request = { name: name.includes("/") ? name : `operations/${name}` };
    return new Job(link, await link.call(link.operations.getOperation, request, options));
  }

  /** The jobs, newest first. Pages are fetched as the loop goes on. */
  async *jobs(options: ListOptions = {}): AsyncGenerator<Job, void, undefined> {
    const link = this.#link;
    const request = { filter: options.done === undefined ? "" : `done=${options.done}`, pageToken: "" };
    do {
      const page = await link.call(link.operations.listOperations, request, options);
      for (const operation of page.operations) yield new Job(link, operation);
      request.pageToken = page.nextPageToken;
    } while (request.pageToken);
  }

  /** The queue and the solvers' replicas. */
  status(options: CallOptions = {}): Promise<GetStatusResponse> {
    return this.#link.call(this.#link.coordinator.getStatus, {}, options);
  }
}
