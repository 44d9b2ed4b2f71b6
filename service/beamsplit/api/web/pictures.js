// Which maps a reply holds, with their axes and marks. The service has done the numerics.

import { list, scalar, share } from "./npz.js";

const ENDS = { "": (name) => name[0].toUpperCase() + name.slice(1), tx_: (name) => `Departure ${name}` };

/** One user's pictures, in the order to show them. `id` starts the ids of a picture's two canvases. */
export function picturesOf(result, user) {
  const count = scalar(result.num_paths, user);
  const axis = (title, name, scale = 1, style = {}) => ({ title, values: list(result[name], 0, scale), ...style });
  const pairs = (across, up) => across.slice(0, count).map((value, path) => [value, up[path]]);
  const maps = (name) => {
    const [estimate, truth] = [name, name.replace("map_", "map_true_")].map((each) => result[each] && share(result[each], user, 2));
    return { estimate, truth, peak: Math.max(peakOf(estimate), truth ? peakOf(truth) : -Infinity) };
  };
  const pictures = [];
  for (const [end, named] of Object.entries(ENDS).filter(([end]) => `${end}map_delay_db` in result)) {
    const planar = `${end}map_sky_db` in result;
    const angle = named(planar ? "azimuth" : "angle");
    const angles = axis(`${angle} (deg)`, `${end}map_angles_deg`, 1, { angular: true });
    const marked = list(result[`${end}map_path_angles_deg`], user);
    if (planar) {
      const up = axis(`${named("elevation")} (deg)`, `${end}map_elevations_deg`, 1, { angular: true });
      const marks = pairs(marked, list(result[`${end}elevations_deg`], user));
      pictures.push({ id: `${end}sky-`, title: `${angle} and elevation`, across: angles, up, marks, ...maps(`${end}map_sky_db`) });
    }
    const across = axis("Delay (ns)", "map_delays_s", 1e9);
    const marks = pairs(list(result.map_path_delays_s, user, 1e9), marked);
    const note = end || !result.map_bins_db ? "" : gratingLobeNote(result, user);
    pictures.push({ id: `${end}delay-`, title: `${angle} and delay`, across, up: angles, marks, note, ...maps(`${end}map_delay_db`) });
  }
  if (result.map_bins_db) {
    const { shape, data, at } = share(result.map_tracks, user, 2);
    const track = (_, path) => Array.from({ length: shape[1] }, (_, i) => data[at(path, i)]);
    pictures.push({
      id: "",
      title: "Angle bin and frequency",
      across: axis("Frequency (GHz)", "map_frequencies_hz", 1e-9),
      up: axis("Angle bin", "map_bins", 1, { whole: true }),
      degrees: list(result.map_bin_angles_deg, 0),
      tracks: Array.from({ length: Math.min(count, shape[0]) }, track),
      ...maps("map_bins_db"),
    });
  }
  return pictures;
}

/** A uniform line cannot tell the sine u from u - 1 / d, where d is its spacing in wavelengths at that frequency. */
function gratingLobeNote(result, user) {
  const top = scalar(result.beam_squint) === 0 ? 1 : result.map_frequencies_hz.data.at(-1) / scalar(result.carrier_hz);
  const period = 1 / (scalar(result.spacing_wavelengths) * top);
  const angles = list(result.map_path_angles_deg, user).slice(0, scalar(result.num_paths, user));
  const aliased = angles.filter((angle) => Math.abs(Math.sin((angle * Math.PI) / 180)) > period - 1);
  if (!aliased.length) return "";
  const farthest = aliased.reduce((first, second) => (Math.abs(second) > Math.abs(first) ? second : first));
  return (
    `The path at ${farthest.toFixed(0)}° has a grating lobe: where the antennas are over half a wavelength apart, as in the upper ` +
    "part of a wide band, it looks like a wave from the other side. A patch there, near that delay, is its ghost and not another path."
  );
}

function peakOf({ shape, data, at }) {
  let peak = -Infinity;
  for (let row = 0; row < shape[0]; row++) {
    for (let column = 0; column < shape[1]; column++) peak = Math.max(peak, data[at(row, column)]);
  }
  return peak;
}

/** The picture that tells the algorithms apart best: a line's bins, else the first. */
export const telling = (pictures) => pictures.find(({ tracks }) => tracks) ?? pictures[0];
