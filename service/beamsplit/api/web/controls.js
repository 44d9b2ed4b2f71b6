// Reads the controls as a request.

import { byId } from "./dom.js";

const FEWER_SUBCARRIERS = { num_subcarriers: 128, max_delay_s: 5e-9 };
const ARRAYS = {
  line: {},
  plane: { array_shape: "16x16", element_order: "by_row", ...FEWER_SUBCARRIERS },
  ends: { num_antennas: 64, tx_num_antennas: 8, ...FEWER_SUBCARRIERS },
};
const FAULTS = {
  antennas: { antenna_gain_std_db: 1, antenna_phase_std_deg: 10 },
  dead: { num_dead_antennas: 3 },
  chains: { chain_gain_std_db: 1, chain_phase_std_deg: 20, chain_delay_std_s: 5e-12 },
  slots: { slot_gain_std_db: 1, slot_phase_std_rad: 0.2 },
  passband: { passband_droop_db: 3, passband_ripple_db: 0.5 },
  interference: { num_interfered_subcarriers: 4 },
};

/** The named controls that are filled in. A number in GHz is sent in Hz. */
function filledIn(id) {
  const controls = [...byId(id).querySelectorAll("[name]")].filter(({ value }) => value.trim());
  const read = ({ name, type, value, valueAsNumber }) => {
    if (type !== "number") return value.trim();
    return name.endsWith("_hz") ? Number((valueAsNumber * 1e9).toPrecision(15)) : valueAsNumber;
  };
  return Object.fromEntries(controls.map((control) => [control.name, read(control)]));
}

/** The paper's method where it applies. A real capture needs `auto`, and so does a transmit array. */
export const openingAlgorithm = (file) => (file || ARRAYS[byId("array").value].tx_num_antennas ? "auto" : "bspd");

/** For this file, or with null for the simulation. */
export function readRequest(file) {
  const fields = { algorithm: byId("algorithm").value };
  if (file) return { file, fields: { ...fields, ...filledIn("capture") } };
  const faults = [...byId("faults").querySelectorAll(":checked")].map(({ value }) => FAULTS[value]);
  return { simulation: Object.assign(filledIn("simulation"), ARRAYS[byId("array").value], ...faults), fields };
}
