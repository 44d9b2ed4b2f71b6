"""Find the azimuth and the elevation of three paths with a 16 x 16 array."""

import matplotlib.pyplot as plt
import numpy as np

import beamsplit

azimuths_deg, elevations_deg = np.array([30, -40, -5]), np.array([-15, 10, 35])

# The simulator takes the y and z parts of each path's unit vector. Boresight is x, y points left and z points up.
azimuths, elevations = np.radians([azimuths_deg, elevations_deg])
paths = {"directions": np.cos(elevations) * np.sin(azimuths), "vertical_directions": np.sin(elevations)}
array = {"array_shape": (16, 16), "element_order": "by_row"}
capture = beamsplit.simulate(**array, **paths, gains=[1, 0.5, 0.3], num_subcarriers=128, max_delay_s=5e-9, seed=1)

band = {"carrier_hz": 100e9, "bandwidth_hz": 15e9}
result = beamsplit.estimate(capture.Y, capture.A, **band, **array, algorithm="auto", include_maps=True)
for azimuth, elevation, gain in zip(result.azimuths_deg, result.elevations_deg, result.gains, strict=True):
    print(f"azimuth {azimuth:5.1f}, elevation {elevation:5.1f}, amplitude {abs(gain):.2f}")

figure, panel = plt.subplots(figsize=(6, 4.2), layout="constrained")
image = panel.pcolormesh(result.map_angles_deg, result.map_elevations_deg, result.map_sky_db, vmin=-30, vmax=0)
panel.plot(azimuths_deg, elevations_deg, "o", color="red", fillstyle="none", markersize=12, label="true")
panel.plot(result.azimuths_deg, result.elevations_deg, "k+", label="estimated")
panel.set(xlabel="azimuth (degrees)", ylabel="elevation (degrees)")
panel.legend(loc="lower left")
figure.colorbar(image, label="power (dB)")
figure.savefig("planar_array.png")
