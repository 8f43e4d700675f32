/** Typed arrays to and from their message. */

import { create } from "@bufbuild/protobuf";
import { ArraySchema, DataType, type Array as ArrayMessage } from "./gen/modtop/type/v1/array_pb.js";

/** What an array can be made from. Plain numbers travel as 64-bit reals. */
export type Entries = readonly number[] | Float64Array | Float32Array | BigInt64Array | Int32Array | Uint8Array;

const MOST_AXES = 8;

const WIRE_TYPES = [
  { dataType: DataType.FLOAT64, kind: Float64Array },
  { dataType: DataType.FLOAT32, kind: Float32Array },
  { dataType: DataType.INT64, kind: BigInt64Array },
  { dataType: DataType.INT32, kind: Int32Array },
  { dataType: DataType.UINT8, kind: Uint8Array },
] as const;

const BIG_ENDIAN = new Uint8Array(Uint16Array.of(1).buffer)[0] === 0;

/** The message for values whose last index runs fastest. Throws a RangeError if the shape does not fit. */
export function pack(values: Entries, shape: readonly number[] = [values.length]): ArrayMessage {
  const typed = Array.isArray(values) ? Float64Array.from(values) : values;
  const wire = WIRE_TYPES.find(({ kind }) => typed instanceof kind);
  if (!wire || !ArrayBuffer.isView(typed)) {
    throw new TypeError(`an array of the type ${values.constructor.name} cannot be sent`);
  }
  checkShape(shape, wire.kind.BYTES_PER_ELEMENT, typed.byteLength);
  const data = reordered(typed, wire.kind.BYTES_PER_ELEMENT);
  return create(ArraySchema, { dataType: wire.dataType, shape: [...shape], data });
}

/**
 * An array's shape and entries, with the last index running fastest. Whatever their type on the wire,
 * they come as exact numbers. Throws a RangeError if the message's parts do not fit together.
 */
export function unpack(message: ArrayMessage | undefined): { shape: number[]; values: Float64Array } {
  const wire = WIRE_TYPES.find(({ dataType }) => dataType === message?.dataType);
  if (!message || !wire) {
    throw new RangeError("the array is missing, or its data_type is");
  }
  checkShape(message.shape, wire.kind.BYTES_PER_ELEMENT, message.data.length);
  const typed = new wire.kind(reordered(message.data, wire.kind.BYTES_PER_ELEMENT).buffer);
  const values = typed instanceof BigInt64Array ? Float64Array.from(typed, exactly) : new Float64Array(typed);
  return { shape: [...message.shape], values };
}

function checkShape(shape: readonly number[], entryBytes: number, bytes: number): void {
  if (shape.length > MOST_AXES) {
    throw new RangeError(`the array has ${shape.length} axes; at most ${MOST_AXES} are allowed`);
  }
  for (const length of shape) {
    if (length >>> 0 !== length) throw new RangeError(`an axis cannot have the length ${length}`);
  }
  const needed = shape.reduce((product, length) => product * length, entryBytes);
  if (needed !== bytes) {
    throw new RangeError(`the shape [${shape.join(", ")}] needs ${needed} bytes of data, not ${bytes}`);
  }
}

/** An aligned copy, turned from this machine's byte order to little-endian or back. */
function reordered(view: ArrayBufferView, entryBytes: number): Uint8Array<ArrayBuffer> {
  const bytes = new Uint8Array(view.buffer, view.byteOffset, view.byteLength).slice();
  for (let start = 0; BIG_ENDIAN && start < bytes.length; start += entryBytes) {
    bytes.subarray(start, start + entryBytes).reverse();
  }
  return bytes;
}

function exactly(value: bigint, index: number): number {
  if (BigInt(Number(value)) !== value) {
    throw new RangeError(`entry ${index} is ${value}, which a number cannot hold`);
  }
  return Number(value);
}
