// Beams for the estimate: the gain of each kind of weights against frequency.

import { call, postEstimate } from "./api.js";
import { drawAxes, openPlot } from "./axes.js";
import { byId, element, say } from "./dom.js";
import { list, readNpz, scalar } from "./npz.js";

const MARGIN = { left: 52, right: 12, top: 8, bottom: 42 };
// A steered beam's nulls are far deeper than this, and would flatten the other curves.
const SPAN_DB = 40;

// The request whose beams are wanted, the reply of its estimate with H, and the beams on the page.
let request = null;
let channel = null;
let shown = null;
let user = 0;
let wantedLines = 16;
let designing = new AbortController();

/** [name, the start of its fields' names, colour] for each kind of weights, from the simplest hardware up. */
function kindsOf({ lines }) {
  return [
    ["Steered at the carrier", "steered_", "#b3261e"],
    ["Optimised phase shifters", "shifter_", "#c88400"],
    ...(lines ? [[`${lines} delay lines`, "", "#1f5fbf"]] : []),
    ["Digital array", "digital_", "#1c2330"],
  ];
}

export function drawBeams() {
  if (!shown) return;
  const gigahertz = list(shown.beams.frequencies_hz, 0, 1e-9);
  const order = gigahertz.map((_, m) => m).sort((a, b) => gigahertz[a] - gigahertz[b]);
  const [low, high] = [gigahertz[order[0]], gigahertz[order.at(-1)]];
  const peak = Math.max(...list(shown.beams.digital_gain_db, user));
  const plot = openPlot(byId("beam-gains"), MARGIN, low < high ? [low, high] : [0.99 * low, 1.01 * low], [peak - SPAN_DB, peak + 2]);
  if (!plot) return;
  const { pen, x, y, width, height } = plot;
  drawAxes(plot, { title: "Frequency (GHz)" }, { title: "Gain (dB)" });
  pen.strokeStyle = "#8892a4";
  pen.strokeRect(0.5, 0.5, width, height);
  for (const [, prefix, colour] of kindsOf(shown)) {
    const gains = list(shown.beams[`${prefix}gain_db`], user);
    Object.assign(pen, { strokeStyle: colour, lineWidth: order.length > 1 ? 1.5 : 8, lineJoin: "round", lineCap: "round" });
    pen.beginPath();
    // From just before the first point, so that a lone subcarrier is a dot.
    const heightAt = (m) => y(Math.max(gains[m], peak - SPAN_DB));
    pen.moveTo(x(low) - 0.1, heightAt(order[0]));
    for (const m of order) pen.lineTo(x(gigahertz[m]), heightAt(m));
    pen.stroke();
  }
}

function showRates() {
  const { beams } = shown;
  const entry = (name, field, colour = "transparent") => {
    const node = element("div", element("dt", name), element("dd", `${scalar(field).toFixed(2)} bit/s/Hz`));
    node.style.borderColor = colour;
    return node;
  };
  byId("beam-rates").replaceChildren(
    ...kindsOf(shown).map(([name, prefix, colour]) => entry(name, beams[`${prefix}rate_bps_hz`], colour)),
    ...(beams.true_rate_bps_hz ? [entry(`${shown.lines ? "The lines" : "Optimised"}, on the true channel`, beams.true_rate_bps_hz)] : []),
  );
  const several = beams.baseband ? ["The gains are those of the chosen user, and the rates are summed over the users."] : [];
  say("beam-notes", [...several, ...beams.warnings.data].join(" "));
}

/** The estimate's whole reply. The numbers of lines that divide its array are put on offer. */
async function fetchChannel(signal) {
  const extra = { format: "npz", domain: "antenna", include_truth: true, include_maps: false };
  const reply = await (await postEstimate(request, extra, signal)).arrayBuffer();
  signal.throwIfAborted();
  const { H, num_paths } = readNpz(reply);
  const antennas = H.shape[num_paths.shape.length];
  const counts = Array.from({ length: antennas + 1 }, (_, count) => count).filter((count) => !count || (count > 1 && antennas % count === 0));
  byId("beam-lines").replaceChildren(...counts.map((count) => element("option", count)));
  byId("beam-lines").value = counts.findLast((count) => count <= wantedLines);
  return reply;
}

async function design() {
  if (!byId("beam-form").reportValidity()) return;
  designing.abort();
  const { signal } = (designing = new AbortController());
  byId("beams").ariaBusy = "true";
  try {
    channel ??= await fetchChannel(signal);
    const lines = Number(byId("beam-lines").value);
    const query = { snr_db: byId("beam-snr").valueAsNumber, delay_lines: lines, format: "npz" };
    const reply = await (await call("v1/beamform", query, { method: "POST", body: channel, signal })).arrayBuffer();
    signal.throwIfAborted();
    shown = { beams: readNpz(reply), lines };
    say("beam-error");
    showRates();
  } catch (error) {
    if (signal.aborted) return;
    shown = null;
    say("beam-error", error.message);
  }
  byId("beams").ariaBusy = "false";
  byId("beam-result").hidden = !shown;
  drawBeams();
}

/** Show this user's beams for an estimate's request, or with null hide them. Unless `atOnce`, they wait for the button. */
export function offerBeams(offered, offeredUser = 0, atOnce = false) {
  user = offeredUser;
  if (offered === request) return drawBeams();
  designing.abort();
  [request, channel, shown] = [offered, null, null];
  say("beam-error");
  Object.assign(byId("beams"), { hidden: !request, ariaBusy: "false" });
  byId("beam-result").hidden = true;
  if (atOnce) design();
}

export function setUpBeams() {
  byId("beam-form").onsubmit = (event) => {
    event.preventDefault();
    design();
  };
  byId("beam-form").onchange = ({ target }) => {
    if (target.id === "beam-lines") wantedLines = Number(target.value);
    design();
  };
}
