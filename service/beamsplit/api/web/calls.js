// The page's request, written for curl, Python and MATLAB. A file's name is quoted for each language.

const shell = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const isGigahertz = (value) => Math.abs(value) >= 1e9 && Math.abs(value) < 1e21;
const number = (value) => (isGigahertz(value) ? `${value / 1e9}e9` : String(value));

function python(value) {
  if (typeof value === "number") return number(value);
  if (typeof value === "string") return JSON.stringify(value);
  return `{${Object.entries(value).map(([name, item]) => `${python(name)}: ${python(item)}`).join(", ")}}`;
}

function matlab(value) {
  if (typeof value === "number") return number(value);
  if (typeof value !== "string") return `struct(${Object.entries(value).flat().map(matlab).join(", ")})`;
  return `'${value.replaceAll("'", "''").replace(/[\x00-\x1f]/g, "?")}'`;
}

function curlCall({ file, simulation, fields }, url, withKey) {
  const query = Object.entries(fields).map(([name, value]) => `${name}=${encodeURIComponent(number(value))}`);
  return [
    `curl ${shell(`${url}/v1/estimate?${query.join("&")}&format=npz`)}`,
    ...(withKey ? ['-H "Authorization: Bearer $BEAMSPLIT_API_KEY"'] : []),
    `--data-binary ${shell(file ? `@./${file.name}` : python({ simulation }))}`,
    "--fail-with-body -o result.npz",
  ].join(" \\\n  ");
}

function pythonCall({ file, simulation, fields }, url) {
  const keywords = Object.entries(file ? fields : { simulation, ...fields });
  const parts = [...(file ? [python(file.name)] : []), ...keywords.map(([name, value]) => `${name}=${python(value)}`)];
  return [
    "from beamsplit_client import Client\n",
    `with Client(${python(url)}) as client:`,
    `    result = client.${file ? "estimate_file" : "estimate"}(`,
    ...parts.map((part) => `        ${part},`),
    "    )",
  ].join("\n");
}

function matlabCall({ file, simulation, fields }, url) {
  const pairs = Object.entries(file ? { file: file.name, ...fields } : { simulation, ...fields });
  const lines = [`beamsplit_estimate(${matlab(url)}, [], []`, ...pairs.map((pair) => pair.map(matlab).join(", "))];
  return `result = ${lines.join(", ...\n    ")});`;
}

/** The key itself is never shown: all three read it from BEAMSPLIT_API_KEY. */
export function calls(request, withKey) {
  const url = new URL(".", location.href).href.replace(/\/$/, "");
  return { curl: curlCall(request, url, withKey), python: pythonCall(request, url), matlab: matlabCall(request, url) };
}
