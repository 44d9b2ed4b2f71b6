// Reads the service's npz replies, which are uncompressed. JSON would be three times the size.

const NUMBERS = { b1: Uint8Array, u1: Uint8Array, f4: Float32Array, f8: Float64Array, c8: Float32Array, c16: Float64Array, i8: BigInt64Array };
const LOCAL_HEADER = 0x04034b50;

/** Each field as { shape, strides, data }. A complex array's data alternate real and imaginary parts. */
export function readNpz(buffer) {
  const view = new DataView(buffer);
  const text = (start, length) => new TextDecoder().decode(new Uint8Array(buffer, start, length));
  const fields = {};
  for (let at = 0; view.getUint32(at, true) === LOCAL_HEADER; ) {
    const nameLength = view.getUint16(at + 26, true);
    const npy = at + 30 + nameLength + view.getUint16(at + 28, true);
    const header = text(npy + 10, view.getUint16(npy + 8, true));
    const [, kind, width] = header.match(/'descr': '.(\w)(\d+)'/);
    const shape = (header.match(/'shape': \((.*)\)/)[1].match(/\d+/g) ?? []).map(Number);
    const start = npy + 10 + header.length;
    const end = start + product(shape) * width * (kind === "U" ? 4 : 1);
    const columnMajor = header.includes("'fortran_order': True");
    fields[text(at + 30, nameLength).replace(/\.npy$/, "")] = {
      shape,
      strides: shape.map((_, axis) => product(columnMajor ? shape.slice(0, axis) : shape.slice(axis + 1))),
      data: values(buffer.slice(start, end), kind, Number(width)),
    };
    at = end;
  }
  return fields;
}

const product = (sizes) => sizes.reduce((total, size) => total * size, 1);

function values(bytes, kind, width) {
  if (kind !== "U") {
    const numbers = new NUMBERS[kind + width](bytes);
    return kind === "i" ? Array.from(numbers, Number) : numbers;
  }
  const characters = Array.from(new Uint32Array(bytes), (code) => (code ? String.fromCodePoint(code) : ""));
  return Array.from({ length: characters.length / width }, (_, i) => characters.slice(i * width, (i + 1) * width).join(""));
}

/** One user's number, or NaN if the reply has no such field. */
export const scalar = (field, user = 0) => field?.data[field.shape.length ? user : 0] ?? NaN;

/** One user's share of a field of `axes` axes: its shape, and where the entry at some indices stands in `data`. */
export function share(field, user, axes) {
  const start = field.shape.length > axes ? user * field.strides[0] : 0;
  const [first, second = 0] = field.strides.slice(-axes);
  return { shape: field.shape.slice(-axes), data: field.data, at: (i, j = 0) => start + i * first + j * second };
}

/** One user's list of real numbers. */
export function list(field, user, scale = 1) {
  const { shape, data, at } = share(field, user, 1);
  return Array.from({ length: shape[0] }, (_, i) => data[at(i)] * scale);
}

/** One user's list of complex numbers, as gains in dB and phases in degrees. */
export function polar(field, user) {
  const { shape, data, at } = share(field, user, 1);
  const pairs = Array.from({ length: shape[0] }, (_, i) => [data[2 * at(i)], data[2 * at(i) + 1]]);
  return {
    decibels: pairs.map(([real, imag]) => 20 * Math.log10(Math.hypot(real, imag))),
    degrees: pairs.map(([real, imag]) => (Math.atan2(imag, real) * 180) / Math.PI),
  };
}
