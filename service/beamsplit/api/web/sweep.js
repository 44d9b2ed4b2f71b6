// Starts a preset sweep and watches it.

import { call } from "./api.js";
import { byId, download, say } from "./dom.js";

const POLL_MS = 1000;
let path = null;

/** A handler that shows any failure of `action` in the sweep's own section. */
const reporting = (action) => (event) => {
  event.preventDefault();
  say("sweep-error");
  action().catch((error) => say("sweep-error", error.message));
};

async function showPlot() {
  const plot = byId("sweep-plot");
  const blob = await (await call(path, { format: "png" })).blob();
  URL.revokeObjectURL(plot.src);
  Object.assign(plot, { src: URL.createObjectURL(blob), hidden: false });
}

async function watch() {
  for (let plotted = 0; ; await new Promise((resolve) => setTimeout(resolve, POLL_MS))) {
    const { status, done, total, message } = await (await call(path)).json();
    Object.assign(byId("sweep-progress"), { max: total, value: done, hidden: false });
    if (done > plotted) await showPlot();
    plotted = done;
    byId("sweep-csv").disabled = !done;
    byId("sweep-status").textContent = `${status}: ${done} of ${total} trials. ${message ?? ""}`;
    if (status !== "queued" && status !== "running") return;
  }
}

/** Enable one of Start and Cancel, and keep the keyboard's place on the one that is enabled. */
function setRunning(running) {
  const [on, off] = (running ? ["sweep-cancel", "sweep-start"] : ["sweep-start", "sweep-cancel"]).map(byId);
  on.disabled = false;
  if (document.activeElement === off) on.focus();
  off.disabled = true;
}

async function start() {
  path = null;
  setRunning(true);
  byId("sweep-plot").hidden = byId("sweep-csv").disabled = true;
  try {
    const body = JSON.stringify({ preset: byId("preset").value, trials: byId("trials").valueAsNumber });
    path = `v1/sweeps/${(await (await call("v1/sweeps", {}, { method: "POST", body })).json()).id}`;
    await watch();
  } finally {
    setRunning(false);
  }
}

export function setUpSweeps() {
  byId("sweep-form").onsubmit = reporting(start);
  byId("sweep-cancel").onclick = reporting(async () => path && call(path, {}, { method: "DELETE" }));
  byId("sweep-csv").onclick = reporting(async () => download(await (await call(path, { format: "csv" })).blob(), "sweep.csv"));
}
