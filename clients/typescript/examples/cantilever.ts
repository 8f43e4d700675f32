// Designs the two modules of a cantilever, and prints them. Start `modtop up` first, or set MODTOP_SERVER.

import { Client, ModtopError, unpack, type ProblemInit } from "modtop";
import { Freedom } from "modtop/gen/type/v1/mechanics_pb";

const cantilever = {
  columns: 3,
  rows: 2,
  supports: [{ between: [{ coordinates: [0, 0] }, { coordinates: [0, 2] }], fix: [Freedom.X, Freedom.Y] }],
  loadCases: [{ loads: [{ at: [3, 1], force: [0, -1] }] }],
  plan: [{ values: [0, 0, 0] }, { values: [1, 1, 1] }],
};
const problem: ProblemInit = {
  kind: {
    case: "modularContinuum",
    value: {
      moduleSize: 1,
      elementsPerSide: 10,
      material: { youngsModulus: 1 },
      volumeFraction: 0.5,
      simp: { filterRadius: 1.5, maxIterations: 30 },
      structures: [cantilever],
    },
  },
};

const client = new Client(process.env.MODTOP_SERVER, { token: process.env.MODTOP_TOKEN });
try {
  const job = await client.submit(problem);
  for await (const event of job.events()) console.error(event.stage, event.message);
  const result = await job.result();
  console.log(`compliance ${result.objective?.toFixed(2)}`);
  for (const module of result.kind.case === "modularContinuum" ? result.kind.value.modules : []) {
    const { shape, values } = unpack(module.densities);
    draw(values, shape[1]!);
  }
} catch (error) {
  if (!(error instanceof ModtopError)) throw error;
  console.error(error.reason, error.message);
  process.exitCode = 1;
} finally {
  client.close();
}

function draw(densities: Float64Array, columns: number): void {
  console.log();
  for (let start = 0; start < densities.length; start += columns) {
    const row = densities.subarray(start, start + columns);
    console.log(Array.from(row, (density) => (density > 0.5 ? "##" : "..")).join(""));
  }
}
