function result = beamsplit_estimate(url, Y, A, varargin)
%BEAMSPLIT_ESTIMATE Estimate a wideband channel with a beamsplit service.
%   RESULT = BEAMSPLIT_ESTIMATE(URL, Y, A, 'carrier_hz', 100e9, 'bandwidth_hz', 15e9)
%   sends the received pilots Y (Q x M) and the combiner A (Q x N, as applied:
%   Y = A*h + noise). RESULT is a struct of the reply's fields, such as H,
%   directions and angles_deg. Its grid_indices count from 0.
%
%   Further name-value pairs are fields of POST /v1/estimate, such as
%   'algorithm' and 'rf_chains', or one of these:
%
%     'api_key'  default: the environment variable BEAMSPLIT_API_KEY
%     'timeout'  in seconds; default 600
%     'file'     a saved capture (.mat, .npz or JSON) to send; Y and A are then []
%     'route'    'estimate'; the other BEAMSPLIT_ functions call this with their own
%
%   'calibration' is the struct from BEAMSPLIT_CALIBRATE, or a saved one's file name.
%
%   For delay lines, add 'combiner_delays_s' (Q x N). For any other weights that
%   differ over the band, add 'A_by_subcarrier' (Q x N x M) and let A be [].
%   For a horn on a turntable, add 'rotation_angles_deg', 'element_patterns' and
%   'pattern_angles_deg', and let A be [].
%   With 'rf_chains' and 'slot_period_s', each path can have a doppler_hz.
%
%   An error carries the service's message. The service's warnings are raised
%   with the identifier beamsplit:service, and kept in RESULT.warnings.
%
%   It needs no toolbox. The request is made by the curl program, which comes
%   with Windows 10 and later, macOS and most Linux systems.

[fields, options] = read_pairs(varargin);
folder = private_folder();
cleanup = onCleanup(@() remove_folder(folder));

query = 'format=mat';
body = fullfile(folder, 'request.mat');
type = 'application/octet-stream';
if isfield(fields, 'calibration') && ischar(fields.calibration)
    fields.calibration = read_bytes(fields.calibration);
end
if isempty(options.file)
    if ~any(strcmp(options.route, {'beamform', 'align'}))
        fields.Y = Y;
        fields.A = A;
    end
    save(body, '-v6', '-struct', 'fields');
    % A misspelt name is then an error, where a workspace's extra variable is only a warning.
    query = [query '&strict=true'];
elseif ~isempty(Y) || ~isempty(A)
    error('beamsplit:arguments', 'With ''file'', Y and A must be [].');
else
    bytes = read_bytes(options.file);
    if isfield(fields, 'calibration')
        [bytes, type] = with_calibration(bytes, fields.calibration, body);
        fields = rmfield(fields, 'calibration');
    end
    write_bytes(body, bytes);
    query = [query query_of(fields)];
end

reply = fullfile(folder, 'reply.mat');
address = [regexprep(char(url), '/+$', '') '/v1/' options.route '?' query];
for pause_s = [1 1 2 4 8 0]
    status = post(address, body, type, reply, options, folder);
    if status ~= 503
        break
    end
    pause(pause_s);
end
if status ~= 200
    error(sprintf('beamsplit:http%d', status), '%s (HTTP %d)', message_in(reply), status);
end

result = load(reply);
for index = 1:numel(result.warnings)
    warning('beamsplit:service', '%s', result.warnings{index});
end
end


function [fields, options] = read_pairs(pairs)
if mod(numel(pairs), 2)
    error('beamsplit:arguments', 'After URL, Y and A, the arguments come in name-value pairs.');
end
fields = struct();
options = struct('api_key', getenv('BEAMSPLIT_API_KEY'), 'timeout', 600, 'file', '', 'route', 'estimate');
pairs = cellfun(@plain, pairs, 'UniformOutput', false);
for index = 1:2:numel(pairs)
    name = pairs{index};
    if ~ischar(name) || ~isvarname(name)
        error('beamsplit:arguments', 'Argument %d must be the name of a field, such as ''carrier_hz''.', index + 3);
    elseif isfield(options, lower(name))
        options.(lower(name)) = pairs{index + 1};
    else
        fields.(name) = pairs{index + 1};
    end
end
if ~any(strcmp(options.route, {'estimate', 'calibrate', 'track', 'beamform', 'align'}))
    error('beamsplit:arguments', '''route'' must be ''estimate'', ''calibrate'', ''track'', ''beamform'' or ''align''.');
end
end


function value = plain(value)
% A "string" is saved as an opaque object, which the service cannot read.
if isa(value, 'string')
    value = cellstr(value);
end
% Nor can it read a cell array, such as {'antennas', 'chains'}.
if iscellstr(value)
    value = strjoin(value(:)', ',');
elseif isstruct(value) && isscalar(value)
    value = structfun(@plain, value, 'UniformOutput', false);
end
end


function bytes = read_bytes(name)
% fopen finds ~/name, and a file on the path, as load does. curl would find neither.
source = fopen(name, 'r');
if source < 0
    error('beamsplit:arguments', 'There is no file %s, or it cannot be read.', name);
end
bytes = fread(source, Inf, '*uint8');
fclose(source);
end


function write_bytes(name, bytes)
target = fopen(name, 'w');
written = fwrite(target, bytes);
if fclose(target) || written < numel(bytes)
    error('beamsplit:temporary', 'The temporary folder %s has no room for the capture.', fileparts(name));
end
end


function [bytes, type] = with_calibration(capture, calibration, scratch)
% A multipart form of the two files.
if ~isa(calibration, 'uint8')
    save(scratch, '-v6', 'calibration');
    calibration = read_bytes(scratch);
end
[~, boundary] = fileparts(tempname());
boundary = ['beamsplit' regexprep(boundary, '\W', '')];
type = ['multipart/form-data; boundary=' boundary];
head = @(name) uint8(sprintf('--%s\r\nContent-Disposition: form-data; name="%s"\r\n\r\n', boundary, name))';
tail = uint8(sprintf('\r\n--%s--\r\n', boundary))';
bytes = [head('file'); capture; uint8([13; 10]); head('calibration'); calibration(:); tail];
end


function query = query_of(fields)
query = '';
for name = fieldnames(fields)'
    value = fields.(name{1});
    if ~ischar(value)
        listed = isvector(value) && ~isempty(regexpi(name{1}, '^reference_|array_shape$|^snr_db$', 'once'));
        if ~(isscalar(value) || listed) || ~isreal(value)
            error('beamsplit:arguments', 'With ''file'', %s must be text or one real number.', name{1});
        end
        value = regexprep(sprintf('%.17g,', value), ',$', '');
    end
    query = [query '&' name{1} '=' sprintf('%%%02X', unicode2native(value, 'UTF-8'))]; %#ok<AGROW>
end
end


function status = post(address, body, type, reply, options, folder)
% The settings reach curl in a file, so that no shell reads them and no process list shows the key.
settings = {'url', address; 'data-binary', ['@' body]; 'output', reply; 'proto', '=http,https'
            'header', ['Content-Type: ' type]; 'header', 'Expect:'
            'max-time', sprintf('%.3f', options.timeout); 'connect-timeout', '10'
            'write-out', 'HTTP status %{http_code}'};
if ~isempty(options.api_key)
    settings(end + 1, :) = {'header', ['Authorization: Bearer ' strtrim(options.api_key)]};
end
if ~isempty(regexpi(address, '^(https?://)?(localhost|127(\.\d+){3}|\[::1\])[:/]', 'once'))
    settings(end + 1, :) = {'noproxy', '*'};
end
if any(double([settings{:, 2}]) < 32)
    error('beamsplit:arguments', 'The URL, the API key or the temporary folder''s name holds a control character.');
end
settings(:, 2) = strrep(strrep(settings(:, 2), '\', '\\'), '"', '\"');
settings = settings';
config = fullfile(folder, 'curl.txt');
handle = fopen(config, 'w', 'native', 'UTF-8');
fprintf(handle, '%s = "%s"\n', settings{:});
fclose(handle);

program = 'curl';
if isunix && ~exist('OCTAVE_VERSION', 'builtin')
    % MATLAB puts its own libcurl first, which the system's curl may not work with.
    program = 'env -u LD_LIBRARY_PATH -u DYLD_LIBRARY_PATH curl';
end
% MATLAB runs the user's own shell, and csh has no 2>&1.
[failed, output] = system([program ' -q --stderr - --silent --show-error --globoff --config ' quoted(config)]);
if failed
    error('beamsplit:connection', 'No reply from %s: %s', strtok(address, '?'), ...
          strtrim(regexprep(output, 'HTTP status \d+', '')));
end
status = str2double(regexp(output, '(?<=HTTP status )\d+', 'match', 'once'));
end


function message = message_in(reply)
message = 'The service gave no message.';
try
    problem = jsondecode(fileread(reply));
    message = problem.detail;
catch
    % Not a problem document: a proxy's page, perhaps.
end
end


function folder = private_folder()
folder = tempname();
mkdir(folder);
if isunix && system(['chmod 700 ' quoted(folder)])
    error('beamsplit:temporary', 'The temporary folder %s cannot be made private.', folder);
end
end


function remove_folder(folder)
for name = {'request.mat', 'reply.mat', 'curl.txt'}
    if exist(fullfile(folder, name{1}), 'file')
        delete(fullfile(folder, name{1}));
    end
end
rmdir(folder);
end


function text = quoted(text)
if ispc
    text = ['"' text '"'];
else
    % csh expands ! even between single quotes.
    text = ['''' strrep(strrep(text, '''', '''\'''''), '!', '''\!''') ''''];
end
end
