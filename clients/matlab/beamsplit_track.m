function result = beamsplit_track(url, Y, A, varargin)
%BEAMSPLIT_TRACK Follow a channel from capture to capture with a beamsplit service.
%   RESULT = BEAMSPLIT_TRACK(URL, Y, A, 'times_s', T, 'carrier_hz', 100e9, 'bandwidth_hz', 15e9)
%   sends one user's captures in order of time. Y is T x Q x M, or Q x M for one
%   capture. A is Q x N for all of them, or T x Q x N.
%
%   RESULT is a struct of the reply's fields, each with the captures on its first
%   axis: H is T x N x M, so one channel is squeeze(RESULT.H(t, :, :)). Its
%   path_ids and warning_captures count from 0.
%
%   To go on from there, pass 'state', RESULT.state with the next captures. An
%   empty state, [], starts afresh. With 'next_rows', RESULT.next_A is the
%   combiner to use for the next capture. With 'beam_snr_db', RESULT.beam_A and
%   RESULT.beam_delays_s are a beam for the data. 'ahead_s' aims both at where the
%   paths will be.
%
%   The name-value pairs are fields of POST /v1/track. They may also be 'api_key',
%   'timeout' and 'file' as in BEAMSPLIT_ESTIMATE, which must be on the path.

result = beamsplit_estimate(url, Y, A, varargin{:}, 'route', 'track');
end
