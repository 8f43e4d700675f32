/** A connection to the coordinator, and the repeating of calls while it is away. */

import { setTimeout as sleep } from "node:timers/promises";
import { Code, createClient, type Client, type CallOptions as RpcOptions } from "@connectrpc/connect";
import { createGrpcTransport, Http2SessionManager } from "@connectrpc/connect-node";
import { endpointOf, type ClientOptions, type Endpoint } from "./endpoint.js";
import { fromFailure, ModtopError, unavailable } from "./errors.js";
import { Operations } from "./gen/google/longrunning/operations_pb.js";
import { CoordinatorService } from "./gen/modtop/coordinator/v1/coordinator_pb.js";

export interface CallOptions {
  /** Ends the call, which then throws the signal's reason. A job goes on. */
  signal?: AbortSignal;
}

export const LONGEST_WAIT_MS = 30_000;

const MOST_MESSAGE_BYTES = 512 * 2 ** 20;
const FIRST_CONTACT_MS = 3000;
const RETRY_PAUSE_MS = 200;

export class Connection {
  readonly coordinator: Client<typeof CoordinatorService>;
  readonly operations: Client<typeof Operations>;
  readonly #endpoint: Endpoint;
  readonly #patienceMs: number;
  readonly #sessions: Http2SessionManager;
  readonly #calls = new Set<AbortController>();
  #answered = false;
  #closed: ModtopError | undefined;

  constructor(address: string, options: ClientOptions) {
    const { baseUrl, connect } = (this.#endpoint = endpointOf(address, options));
    this.#patienceMs = options.patienceMs ?? 120_000;
    // Pings notice a peer that vanished in the middle of a long, silent solve.
    this.#sessions = new Http2SessionManager(baseUrl, { pingIntervalMs: 30_000 }, { createConnection: connect });
    const transport = createGrpcTransport({
      baseUrl,
      sessionManager: this.#sessions,
      readMaxBytes: MOST_MESSAGE_BYTES,
      writeMaxBytes: MOST_MESSAGE_BYTES,
    });
    this.coordinator = createClient(CoordinatorService, transport);
    this.operations = createClient(Operations, transport);
  }

  close(): void {
    this.#closed = new ModtopError("the client is closed", Code.Canceled, "CANCELLED");
    for (const call of this.#calls) call.abort(this.#closed);
    this.#sessions.abort();
  }

  /** The response of a unary call. */
  async call<Request, Response>(
    method: (request: Request, options: RpcOptions) => Promise<Response>,
    request: NoInfer<Request>,
    options: CallOptions,
  ): Promise<Response> {
    let response!: Response;
    const once = async function* (rpc: RpcOptions) {
      yield method(request, rpc);
    };
    for await (response of this.stream(once, options));
    return response;
  }

  /** The responses of a stream, which is opened anew whenever it breaks. */
  async *stream<Response>(
    open: (options: RpcOptions) => AsyncIterable<Response>,
    { signal }: CallOptions,
  ): AsyncGenerator<Response, void, undefined> {
    signal?.throwIfAborted();
    if (this.#closed) throw this.#closed;
    const call = new AbortController();
    const forward = () => call.abort(signal?.reason);
    signal?.addEventListener("abort", forward);
    this.#calls.add(call);
    try {
      yield* this.#repeated(open, call.signal);
    } catch (error) {
      throw call.signal.aborted ? call.signal.reason : error;
    } finally {
      call.abort(); // leaving a loop early does not end Connect's stream
      this.#calls.delete(call);
      signal?.removeEventListener("abort", forward);
    }
  }

  async *#repeated<Response>(open: (options: RpcOptions) => AsyncIterable<Response>, signal: AbortSignal) {
    let downSince: number | undefined;
    for (;;) {
      const start = performance.now();
      try {
        for await (const response of open({ signal, headers: this.#endpoint.headers })) {
          this.#answered = true;
          downSince = undefined;
          yield response;
        }
        return;
      } catch (failure) {
        const error = fromFailure(failure);
        if (error.code !== Code.Unavailable && error.code !== Code.Canceled) throw error;
        const now = performance.now();
        // A call that lasted so long had been connected.
        if (downSince === undefined || (this.#answered && now - start > LONGEST_WAIT_MS)) downSince = now;
        if (now - downSince >= Math.min(this.#patienceMs, this.#answered ? Infinity : FIRST_CONTACT_MS)) {
          throw unavailable(`no answer from the coordinator at ${this.#endpoint.target}: ${error.message}`);
        }
      }
      await sleep(RETRY_PAUSE_MS, undefined, { signal });
    }
  }
}
