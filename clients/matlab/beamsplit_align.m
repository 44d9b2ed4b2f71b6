function found = beamsplit_align(url, power_db, A, varargin)
%BEAMSPLIT_ALIGN Find directions from received powers alone with a beamsplit service.
%   FOUND = BEAMSPLIT_ALIGN(URL, POWER_DB, A, 'carrier_hz', 60e9, 'bandwidth_hz', 2e9)
%   sends the power behind each of the beams A (Q x N, as applied), in dB from
%   any reference. POWER_DB has Q entries, or is Q x M across the band. NaN says
%   that nothing was detected.
%
%   FOUND is a struct with angles_deg, confidence, a beam A (1 x N) toward the
%   strongest path, and the rest of the reply.
%
%   For linear units, let POWER_DB be [] and add 'power'. For measured patterns,
%   let A be [] and add 'beam_patterns_db' and 'pattern_angles_deg'.
%
%   The name-value pairs are fields of POST /v1/align. They may also be 'api_key',
%   'timeout' and 'file' as in BEAMSPLIT_ESTIMATE, which must be on the path.

pairs = {'power_db', 'A'; power_db, A};
pairs = pairs(:, ~cellfun(@isempty, pairs(2, :)));
found = beamsplit_estimate(url, [], [], pairs{:}, varargin{:}, 'route', 'align');
end
