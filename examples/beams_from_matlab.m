% Build a capture from the model's formulas, estimate its channel, and design beams for it.
% It needs a running service: start one with `make run`.

url = 'http://127.0.0.1:8000';
addpath(fullfile(fileparts(mfilename('fullpath')), '..', 'clients', 'matlab'));

% 128 antennas half a wavelength apart, and 64 subcarriers over 15 GHz at 100 GHz.
N = 128; M = 64; Q = 32; fc = 100e9; B = 15e9;
n = (0:N - 1)';
f = fc + ((0:M - 1) - (M - 1) / 2) * B / M;

% The factor f / fc is the beam split.
one_path = @(gain, angle_deg, delay_s) ...
    gain * exp(-2i * pi * (f - fc) * delay_s) .* exp(-1i * pi * n * sind(angle_deg) * f / fc);
h = one_path(1, 50, 1e-9) + one_path(0.3, -20, 2.5e-9);

% Q measurements behind random phase shifters, at an SNR of 20 dB.
rng(1);
A = exp(2i * pi * rand(Q, N)) / sqrt(N);
Y = A * h + 0.1 * (randn(Q, M) + 1i * randn(Q, M)) / sqrt(2);

result = beamsplit_estimate(url, Y, A, 'carrier_hz', fc, 'bandwidth_hz', B, 'algorithm', 'auto');
fprintf('path at %.0f degrees\n', result.angles_deg);

beams = beamsplit_beamform(url, result, 'snr_db', -10, 'delay_lines', 16);
fprintf('steered %.1f, delay lines %.1f, digital %.1f bit/s/Hz\n', ...
    beams.steered_rate_bps_hz, beams.rate_bps_hz, beams.digital_rate_bps_hz);

gains_db = [beams.steered_gain_db(:), beams.shifter_gain_db(:), beams.gain_db(:), beams.digital_gain_db(:)];
figure('Visible', 'off', 'PaperUnits', 'inches', 'PaperPosition', [0 0 7 4.2]);
plot(f / 1e9, gains_db, 'LineWidth', 2);
axis([f([1 end]) / 1e9, -20, 25]);
xlabel('frequency (GHz)');
ylabel('gain (dB)');
legend('steered at the carrier', 'optimised phase shifters', '16 delay lines', 'digital array', 'Location', 'south');
print('-dpng', '-r100', 'beams_from_matlab.png');
