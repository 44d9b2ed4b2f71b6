-- A store as schema version 1 writes it. Every later release must open it unchanged.
PRAGMA user_version = 1;
BEGIN TRANSACTION;
CREATE TABLE chunks (
        sweep TEXT NOT NULL REFERENCES sweeps, point INTEGER NOT NULL, first INTEGER NOT NULL,
        count INTEGER NOT NULL, records BLOB NOT NULL, PRIMARY KEY (sweep, point, first)) WITHOUT ROWID;
INSERT INTO "chunks" VALUES('4fbb2e76913b4685',0,0,2,X'1FA351F9BA4400406B2316175CB3B13F000000000000000000E05DFA97840E405D6C0F0216CA743F58EF8C57D634183F000000000000F87F000000000000F87F2D65422EFA2AF93FE9535D85FE22543F000000000000F03F00C06CDB304AFD3F48AC1C1413B46F3FC8D4C35E7876AC3E000000000000F87F000000000000F87F');
INSERT INTO "chunks" VALUES('4fbb2e76913b4685',1,0,2,X'A18E642CF250C23F86E9185A453B933F00000000000000000000F322BED3F63F7F23D934ABA1403F13590A46785DE33E000000000000F87F000000000000F87F099F6376902FC03FE9535D85FE22543F000000000000F03F00E0FC4388EBF03F39F01610DC5C393F37AA9C182DC5763E000000000000F87F000000000000F87F');
CREATE TABLE sweeps (
        id TEXT PRIMARY KEY, created TEXT NOT NULL, study TEXT NOT NULL,
        status TEXT NOT NULL, done INTEGER NOT NULL, message TEXT);
INSERT INTO "sweeps" VALUES('4fbb2e76913b4685','2026-12-18T23:04:22+00:00','{"simulation": {"num_antennas": 48, "num_subcarriers": 30, "rf_chains": 4, "pilot_slots": 9, "carrier_hz": 100000000000.0, "bandwidth_hz": 15000000000.0, "max_delay_s": 1.5e-09, "snr_db": 20.0, "num_users": 1, "spacing_wavelengths": 0.5, "rays_per_path": 1, "angle_spread_deg": 2.0, "delay_spread_s": 5e-10, "slot_phase_std_rad": 0.0, "lemma_model": false}, "options": {"window": 4, "group_size": 16, "pattern_edge": "wrap", "track_slot_phase": false}, "vary": {"snr_db": [0, 10]}, "algorithms": ["bspd", "crb"], "trials": 2, "seed": 1, "metric": "nmse_db", "preset": null}','done',4,NULL);
COMMIT;
