"""Delay lines, tables of weights and Dopplers through the route, both Python clients and the command."""

import asyncio
from dataclasses import replace

import numpy as np
import pytest

import beamsplit
import beamsplit_client as sdk
from beamsplit.cli import main
from beamsplit.cli.estimate import describe
from beamsplit.estimators import ALGORITHMS, Estimate
from beamsplit.estimators.types import PathErrors
from beamsplit.physics import Paths
from tests import reference, samples

LINES, LISTED = samples.delayed_capture()
EXPECTED = beamsplit.estimate(**LINES, algorithm="ls")
MOVING = samples.SMALL | {"delay_lines": 6, "slot_period_s": 1e-4, "doppler_hz": [100, -250.5], "seed": 1}


@pytest.mark.parametrize("form", ["json", "npz", "mat v7", "mat v7.3"])
def test_the_route_reads_both_forms_from_every_file(service, form):
    for fields in (LINES, LISTED):
        reply = service.http.post("/v1/estimate?algorithm=ls&domain=none", content=samples.WRITERS[form](fields))
        assert reply.json()["nmse_db"] == pytest.approx(EXPECTED.nmse_db)


def test_both_clients_send_them(service):
    async def send():
        async with sdk.AsyncClient(service.url) as client:
            return await client.estimate(**LISTED, algorithm="ls")

    with sdk.Client(service.url) as client:
        for result in (client.estimate(**LINES, algorithm="ls"), asyncio.run(send())):
            assert reference.error_db(result.H, EXPECTED.H) < -150
        drawn, expected = client.simulate(**MOVING), beamsplit.simulate(**MOVING)
        for name in ("Y", "combiner_delays_s", "slot_times_s", "true_doppler_hz"):
            np.testing.assert_allclose(getattr(drawn, name), getattr(expected, name))
        assert client.estimate(**drawn.fields(), algorithm="ls").warning_codes == ["unused_field"]
        with pytest.raises(sdk.InvalidRequestError, match="expected 36 x 48"):
            client.calibrate(**LINES | {"combiner_delays_s": np.ones(3)})


def test_the_command_draws_and_reads_them(tmp_path, capsys):
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in samples.without(MOVING, "doppler_hz").items()]
    capture = str(tmp_path / "moving.mat")
    assert main(["simulate", *flags, "--doppler-hz", "100", "-250.5", "-o", capture]) == 0
    assert main(["estimate", capture, "--algorithm", "ls"]) == 0
    assert f"NMSE {beamsplit.estimate(simulation=MOVING, algorithm='ls').nmse_db:.2f} dB" in capsys.readouterr().out


def test_dopplers_reach_the_reply_and_the_table_for_the_users_that_have_them(monkeypatch):
    dopplers = iter([np.array([120.0, -40.0]), None])

    def estimator(measurement, options):
        two, dopplers_hz = np.array([0.1, 0.2]), next(dopplers)
        paths = Paths(two, two, two + 0j, two, dopplers_hz=dopplers_hz)
        errors = PathErrors(two, two, two, two, dopplers_hz=None if dopplers_hz is None else two)
        return Estimate(np.zeros((48, 30), complex), two, 1.0, paths=paths, path_errors=errors)

    monkeypatch.setitem(ALGORITHMS, "gridless", replace(ALGORITHMS["gridless"], run=estimator))
    result = beamsplit.estimate(simulation=MOVING | {"num_users": 2}, algorithm="gridless")
    np.testing.assert_array_equal(result.doppler_hz, [[120, -40], [np.nan, np.nan]])
    np.testing.assert_array_equal(result.doppler_std_hz, [[0.1, 0.2], [np.nan, np.nan]])
    assert describe(result).splitlines()[2].endswith("120.0")
