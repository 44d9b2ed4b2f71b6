// Calls to the service. Addresses are relative, so the page also works under a proxy's prefix.

import { byId } from "./dom.js";
import { readNpz } from "./npz.js";

let key = sessionStorage.getItem("beamsplit-key") ?? "";
let asking = null;

export const hasKey = () => Boolean(key);

/** Resolves once the user has entered a key. Calls that are refused together share one question. */
function askForKey(message) {
  byId("key-message").textContent = message;
  byId("key-form").hidden = false;
  byId("key").focus();
  asking ??= new Promise((resolve) => {
    byId("key-form").onsubmit = (event) => {
      event.preventDefault();
      // A header holds bytes, and the service compares the key's UTF-8.
      key = String.fromCharCode(...new TextEncoder().encode(byId("key").value.trim()));
      sessionStorage.setItem("beamsplit-key", key);
      byId("key-form").reset();
      byId("key-form").hidden = true;
      asking = null;
      resolve();
    };
  });
  return asking;
}

/** The successful response, or an Error in the service's own words. */
export async function call(path, query = {}, options = {}) {
  const address = `${path}?${new URLSearchParams(query)}`;
  for (;;) {
    const headers = key ? { Authorization: `Bearer ${key}` } : {};
    const response = await fetch(address, { ...options, headers }).catch((error) => {
      if (error.name === "AbortError") throw error;
      const file = options.body instanceof File ? ", or the file has changed since you chose it" : "";
      throw new Error(`The service cannot be reached${file}.`);
    });
    if (response.ok) return response;
    const problem = await response.json().catch(() => ({}));
    const message = problem.detail ?? `The service answered with status ${response.status}.`;
    if (response.status !== 401) throw Object.assign(new Error(message), { status: response.status });
    await askForKey(message);
  }
}

/** A request is `fields` for the query string, and either a `file` or a `simulation`. */
export function postEstimate(request, extra, signal) {
  const body = request.file ?? JSON.stringify({ simulation: request.simulation });
  return call("v1/estimate", { ...request.fields, ...extra }, { method: "POST", body, signal });
}

export async function estimate(request, extra, signal) {
  const response = await postEstimate(request, { format: "npz", domain: "none", include_maps: true, ...extra }, signal);
  const result = readNpz(await response.arrayBuffer());
  signal.throwIfAborted();
  return result;
}
