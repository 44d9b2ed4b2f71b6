function calibration = beamsplit_calibrate(url, Y, A, varargin)
%BEAMSPLIT_CALIBRATE Find a receiver's responses with a beamsplit service.
%   CALIBRATION = BEAMSPLIT_CALIBRATE(URL, Y, A, 'carrier_hz', 100e9, ...
%       'bandwidth_hz', 15e9, 'rf_chains', 4, 'reference_angles_deg', 0)
%   sends a capture Y (Q x M), or K of them (K x Q x M), in which one path is
%   the strongest, and the combiner A (Q x N). CALIBRATION is a struct with
%   antenna_gains, chain_gains, passband and the rest of the reply. Its
%   dead_antennas count from 0. To apply it:
%
%     result = beamsplit_estimate(URL, Y, A, ..., 'calibration', CALIBRATION)
%
%   The name-value pairs are fields of POST /v1/calibrate, or 'api_key',
%   'timeout' and 'file' as in BEAMSPLIT_ESTIMATE, which must be on the path.

calibration = beamsplit_estimate(url, Y, A, varargin{:}, 'route', 'calibrate');
end
