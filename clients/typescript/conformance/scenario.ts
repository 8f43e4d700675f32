// The scenario of tests/conformance/scenario.py, which explains it. It reads a setting and prints what it saw.

import { readFileSync } from "node:fs";
import { equals, fromJson, toJson, type JsonValue } from "@bufbuild/protobuf";
import { Client, ModtopError, pack, unpack, type ClientOptions, type Job } from "modtop";
import { ArraySchema } from "modtop/gen/type/v1/array_pb";
import { ProblemSchema } from "modtop/gen/type/v1/problem_pb";

const setting = JSON.parse(readFileSync(0, "utf8"));
const problem = (name: string) => fromJson(ProblemSchema, setting.problems[name]);
const connect = (server: string, options: ClientOptions = {}) =>
  new Client(setting.servers[server], { token: setting.token, ...options });

async function failure(action: () => unknown) {
  try {
    await action();
    return null;
  } catch (error) {
    if (!(error instanceof ModtopError)) throw error;
    const { code, reason, message, violations, retryDelayMs } = error;
    return { code, reason, message, fields: violations.map(({ field }) => field), delay: retryDelayMs / 1000 };
  }
}

async function all<Item, Seen>(items: AsyncIterable<Item>, view: (item: Item) => Seen): Promise<Seen[]> {
  const seen = [];
  for await (const item of items) seen.push(view(item));
  return seen;
}

const events = (job: Job, offset = 0) => all(job.events({ offset }), (each) => [Number(each.offset), each.message]);
const labels = (client: Client, done?: boolean) => all(client.jobs({ done }), (job) => job.metadata.displayName);

async function solving() {
  const client = connect("cutting");
  await client.status();
  const job = await client.submit(problem("small"), { displayName: "small" });
  const watched = await events(job);
  const result = await job.result();
  const modules = result.kind.case === "modularContinuum" ? result.kind.value.modules : [];
  const fetched = await client.job(job.name.replace("operations/", ""));
  return {
    events: watched,
    later_events: await events(job, 5),
    objective: result.objective,
    densities: modules.map((module) => listed(unpack(module.densities))),
    fetched: [fetched.done, fetched.metadata.state, fetched.metadata.kind],
    same_problem: equals(ProblemSchema, await job.problem(), problem("small")),
    jobs: await labels(client),
  };
}

async function mistakes() {
  const client = connect("plain");
  const job = await client.submit(problem("off_the_mesh"), { requestId: "once" });
  return {
    same_job: (await client.submit(problem("off_the_mesh"), { requestId: "once" })).name === job.name,
    reused_id: await failure(() => client.submit(problem("small"), { requestId: "once" })),
    out_of_range: await failure(() => client.submit(problem("out_of_range"))),
    sizes: (await client.validate(problem("small"))).sizes,
    invalid: await failure(() => client.validate(problem("off_the_mesh"))),
    too_large: await failure(() => client.validate(problem("huge"))),
    failed_job: await failure(() => job.result()),
    deleted: await failure(() => job.delete()),
    not_found: await failure(() => client.job(job.name)),
    not_found_watching: await failure(() => events(job)),
  };
}

async function listing() {
  const client = connect("plain", { token: setting.archive_token });
  return { all: await labels(client), done: await labels(client, true), unfinished: await labels(client, false) };
}

function secured(ca: string, patienceMs?: number) {
  const [certificate, key] = [readFileSync(setting.certificate), readFileSync(setting.key)];
  return connect("secure", { tls: { ca: readFileSync(ca), certificate, key, serverName: "coordinator" }, patienceMs });
}

async function cancelling() {
  const client = secured(setting.ca);
  const job = await client.submit(problem("endless"));
  for await (const _ of job.events()) break;
  const signal = AbortSignal.timeout(50);
  return {
    timed_out: await job.result({ signal }).catch((error) => error === signal.reason),
    running: (await client.status()).runningJobs,
    busy: await failure(() => client.submit(problem("small"))),
    cancel: await failure(() => job.cancel()),
    cancelled: await failure(() => job.result()),
    state: (await client.job(job.name)).metadata.state,
  };
}

async function access() {
  const refused = (address: string) => failure(() => new Client(address, { token: setting.token }).close());
  return {
    no_token: await failure(() => connect("plain", { token: "" }).status()),
    wrong_token: await failure(() => connect("plain", { token: "wrong" }).status()),
    unprintable_token: await failure(() => connect("plain", { token: "a\nb" })),
    other_authority: await failure(() => secured(setting.other_ca, 0).status()),
    public_authorities: await failure(() => connect("https", { patienceMs: 0 }).status()),
    nobody_there: await failure(() => connect("absent", { patienceMs: 300 }).status()),
    addresses: await Promise.all(setting.addresses.map(refused)),
  };
}

/** The messages for mistakes that have no twin in Python. */
async function misuse() {
  const client = connect("plain");
  const unsendable = await failure(() => client.submit({ seed: -1 }));
  client.close();
  const closed = await failure(() => client.status());
  const thrown = async (action: () => unknown) => Promise.resolve().then(action).catch(String);
  return [
    closed?.message,
    await thrown(() => pack(Int32Array.of(1, 2, 3), [2, 2])),
    await thrown(() => unpack(pack(BigInt64Array.of(1n, 2n ** 53n + 1n)))),
    `${unsendable?.reason} ${unsendable?.message}`,
  ];
}

function listed({ shape, values }: ReturnType<typeof unpack>) {
  return { shape, values: [...values] };
}

function arrays() {
  const decoded = setting.arrays.map((message: JsonValue) => {
    try {
      return listed(unpack(fromJson(ArraySchema, message)));
    } catch (error) {
      if (error instanceof RangeError) return null;
      throw error;
    }
  });
  const numbers = [0, 1, 2, 3, 4, 200];
  const typed = [
    Float64Array.of(9, ...numbers).subarray(1),
    Float32Array.from(numbers),
    BigInt64Array.from(numbers, BigInt),
    Int32Array.from(numbers),
    Uint8Array.from(numbers),
  ];
  const packed = [...typed.map((values) => pack(values, [2, 3])), pack(numbers)];
  return { decoded, encoded: packed.map((message) => toJson(ArraySchema, message)) };
}

// Most clients stay open: an idle one must not keep the process alive.
const seen: Record<string, unknown> = {};
for (const part of [solving, mistakes, listing, cancelling, access, arrays, misuse]) seen[part.name] = await part();
console.log(JSON.stringify(seen));
