function beams = beamsplit_beamform(url, H, varargin)
%BEAMSPLIT_BEAMFORM Design analog beams for a channel with a beamsplit service.
%   BEAMS = BEAMSPLIT_BEAMFORM(URL, RESULT, 'snr_db', 0, 'delay_lines', 16)
%   takes the struct that BEAMSPLIT_ESTIMATE returned, with its H and its band.
%
%   BEAMS = BEAMSPLIT_BEAMFORM(URL, H, 'domain', 'antenna', 'carrier_hz', 100e9, ...
%       'bandwidth_hz', 15e9, 'snr_db', 0)
%   takes a channel H (N x M, or K x N x M for K users). 'snr_db' is one
%   value, or one for each user.
%
%   BEAMS is a struct with the weights A and combiner_delays_s (K x N), in the
%   form that BEAMSPLIT_ESTIMATE takes, and with rate_bps_hz, gain_db and the
%   rest of the reply. Its delay_line_indices count from 0. Set the phase
%   shifters to shifter_phases_rad.
%
%   The name-value pairs are fields of POST /v1/beamform, and win over those of
%   RESULT. They may also be 'api_key', 'timeout' and 'file' (H is then []) as
%   in BEAMSPLIT_ESTIMATE, which must be on the path.

if isstruct(H)
    % The codes of the estimate's warnings are read, but not their text or its pictures.
    names = fieldnames(H);
    H = rmfield(H, names(~cellfun(@isempty, regexp(names, '^warnings$|map_', 'once'))));
    pairs = [fieldnames(H), struct2cell(H)]';
elseif isempty(H)
    pairs = {};
else
    pairs = {'H', H};
end
beams = beamsplit_estimate(url, [], [], pairs{:}, varargin{:}, 'route', 'beamform');
end
