-- A store as schema version 2 writes it. Every later release must open it unchanged.
PRAGMA user_version = 2;
BEGIN TRANSACTION;
CREATE TABLE chunks (
            sweep TEXT NOT NULL REFERENCES sweeps, point INTEGER NOT NULL, first INTEGER NOT NULL,
            count INTEGER NOT NULL, records BLOB NOT NULL, PRIMARY KEY (sweep, point, first)) WITHOUT ROWID;
INSERT INTO "chunks" VALUES('ca6ef2ff7527648d',0,0,2,X'23A6C8285C78FB3FC9983219055EC03F000000000000000000A05F5111E70F40602EAAACFCDC773F64980E100394D73E000000000000F87F000000000000F87F29A92C4D5DDA074083F9247B7B3EA03F000000000000F03F00C07C76F91604408477C85F88E97D3F3D65AB0FC229D23E000000000000F87F000000000000F87F');
INSERT INTO "chunks" VALUES('ca6ef2ff7527648d',1,0,2,X'BB7D630A7716C73F85B66D21A51DB03F000000000000000000409372A132F83FB3BE218A3017433F1DAD0B40CFDCA23E000000000000F87F000000000000F87F9B264E1AA53BD23FF811323063F6BE3F000000000000F03F00406A2AE0DEF13F07C606B306EE473F6108DFE59C0F9D3E000000000000F87F000000000000F87F');
CREATE TABLE sweeps (
            id TEXT PRIMARY KEY, created TEXT NOT NULL, study TEXT NOT NULL,
            status TEXT NOT NULL, done INTEGER NOT NULL, message TEXT, versions TEXT);
INSERT INTO "sweeps" VALUES('ca6ef2ff7527648d','2026-12-20T02:35:20+00:00','{"simulation": {"spacing_wavelengths": 0.5, "steering_sign": -1, "tx_spacing_wavelengths": 0.5, "beam_squint": true, "antenna_gain_std_db": 0.0, "antenna_phase_std_deg": 0.0, "antenna_delay_std_s": 0.0, "num_dead_antennas": 0, "chain_gain_std_db": 0.0, "chain_phase_std_deg": 0.0, "chain_delay_std_s": 0.0, "num_dead_chains": 0, "slot_gain_std_db": 0.0, "slot_timing_s": 0.0, "num_lost_slots": 0, "passband_droop_db": 0.0, "passband_ripple_db": 0.0, "passband_bend_rad": 0.0, "num_guard_subcarriers": 0, "num_interfered_subcarriers": 0, "interference_db": 20.0, "noise_tilt_db": 0.0, "num_antennas": 48, "num_subcarriers": 30, "rf_chains": 4, "pilot_slots": 9, "carrier_hz": 100000000000.0, "bandwidth_hz": 15000000000.0, "max_delay_s": 1.5e-09, "snr_db": 20.0, "num_users": 1, "rays_per_path": 1, "angle_spread_deg": 2.0, "delay_spread_s": 5e-10, "slot_phase_std_rad": 0.0, "lemma_model": false}, "options": {"window": 4, "group_size": 16, "pattern_edge": "wrap", "track_slot_phase": false, "regularise": true}, "vary": {"snr_db": [0, 10]}, "algorithms": ["bspd", "crb"], "trials": 2, "seed": 5, "metric": "nmse_db", "preset": null}','done',4,NULL,'["0.2.0+80941e56ba8b"]');
COMMIT;
