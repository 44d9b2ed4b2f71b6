// Turns the controls into a request, and keeps the page in step with it.

import { drawAlignment, setUpAlignment } from "./alignment.js";
import { call, estimate, hasKey, postEstimate } from "./api.js";
import { drawBeams, offerBeams, setUpBeams } from "./beams.js";
import { calls } from "./calls.js";
import { compare } from "./compare.js";
import { openingAlgorithm, readRequest } from "./controls.js";
import { byId, download, element, say } from "./dom.js";
import { showResult } from "./result.js";
import { setUpSweeps } from "./sweep.js";
import { drawTracks, setUpTracking } from "./tracking.js";

// For a larger channel the comparison and the beams, which send the capture again, wait for their buttons.
const MAX_UNASKED_SIZE = 2 ** 18;

let algorithms = [];
let algorithmWasChosen = false;
let file = null;
let shown = null;
let estimating = new AbortController();
let comparing = new AbortController();

const user = () => Math.max(byId("user").selectedIndex, 0);

function startComparison(peak) {
  byId("compare").hidden = true;
  compare(shown.request, algorithms, user(), peak, comparing.signal);
}

/** K N M, as near as a reply without H tells. With a transmit array, a table, or no maps, it counts as large. */
function channelSize({ num_paths, frequencies_hz, positions_m, array_shape, map_bins, map_delay_db, tx_directions }) {
  if (tx_directions || !map_delay_db) return Infinity;
  const antennas = positions_m?.shape[0] ?? (array_shape ? array_shape.data[0] * array_shape.data[1] : (map_bins?.data.at(-1) ?? Infinity) + 1);
  return num_paths.data.length * antennas * frequencies_hz.data.length;
}

function show() {
  const peak = showResult(shown.result, user());
  comparing.abort();
  comparing = new AbortController();
  byId("rivals").replaceChildren();
  byId("comparison").hidden = byId("compare").hidden = byId("calls").hidden = false;
  byId("compare").onclick = () => startComparison(peak);
  const isSmall = channelSize(shown.result) <= MAX_UNASKED_SIZE;
  offerBeams(shown.request, user(), isSmall);
  if (isSmall) startComparison(peak);
  for (const [language, text] of Object.entries(calls(shown.request, hasKey()))) byId(`call-${language}`).textContent = text;
}

function offerUsers(count) {
  if (byId("user").length !== count) byId("user").replaceChildren(...Array.from({ length: count }, (_, k) => element("option", k)));
  byId("user-choice").hidden = count === 1;
}

/** With `newArray`, an algorithm that was chosen for the last array gives way if this one is refused. */
async function update(newArray = false) {
  if (!byId("controls").reportValidity()) return;
  estimating.abort();
  comparing.abort();
  const { signal } = (estimating = new AbortController());
  byId("status").textContent = "Estimating…";
  byId("result").ariaBusy = "true";
  try {
    await listAlgorithms();
    if (!algorithmWasChosen) byId("algorithm").value = openingAlgorithm(file);
    const request = readRequest(file);
    shown = { request, result: await estimate(request, { include_truth: true }, signal) };
    say("error");
    offerUsers(shown.result.num_paths.data.length);
    show();
    byId("status").textContent = `Estimated by ${request.fields.algorithm}.`;
  } catch (error) {
    if (signal.aborted) return;
    if (newArray && algorithmWasChosen && error.status === 422) {
      algorithmWasChosen = false;
      return update();
    }
    // An earlier result must not pass for this request's.
    shown = null;
    offerBeams(null);
    byId("result").hidden = byId("comparison").hidden = byId("calls").hidden = true;
    say("error", error.message);
    byId("error").scrollIntoView({ block: "nearest" });
    byId("status").textContent = "Not estimated.";
  }
  byId("result").ariaBusy = "false";
}

async function listAlgorithms() {
  if (algorithms.length) return;
  ({ algorithms } = await (await call("v1/algorithms")).json());
  byId("algorithm").replaceChildren(...algorithms.map(({ name, summary }) => Object.assign(element("option", name), { title: summary })));
}

/** Use a capture, or with null the simulation. What was filled in for one file is not carried to the next. */
function choose(chosen) {
  file = chosen;
  // Cleared so that choosing the same file again, after saving it anew, counts as a change.
  byId("file").value = "";
  say("file-name", file?.name);
  for (const control of byId("capture").querySelectorAll("[name]")) control.value = "";
  byId("capture").hidden = byId("capture").disabled = !file;
  byId("simulation").hidden = byId("simulation").disabled = Boolean(file);
  update();
}

async function save(format) {
  try {
    download(await (await postEstimate(shown.request, { format })).blob(), `result.${format}`);
  } catch (error) {
    say("error", error.message);
  }
}

byId("controls").onsubmit = (event) => {
  event.preventDefault();
  update();
};
byId("controls").onchange = ({ target }) => (target.files?.length ? choose(target.files[0]) : update(target.id === "array"));
byId("algorithm").onchange = () => (algorithmWasChosen = true);
byId("forget").onclick = () => {
  choose(null);
  byId("snr").focus();
};
byId("user").onchange = show;
byId("downloads").onclick = ({ target }) => target.value && save(target.value);
document.ondragover = document.ondragleave = document.ondrop = (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  document.body.classList.toggle("dragging", event.type === "dragover");
  if (event.type === "drop" && event.dataTransfer.files.length) choose(event.dataTransfer.files[0]);
};
window.onresize = () => {
  if (shown) showResult(shown.result, user());
  drawBeams();
  drawTracks();
  drawAlignment();
};

setUpBeams();
setUpTracking();
setUpAlignment();
setUpSweeps();
update();
