"""A real cluster of two worker processes, on loopback."""

import os
import signal

import numpy as np
import pytest
from distributed import Client

import tvcore
from scenes import noisy_face
from tvcore.batch.workers import local_cluster, start_workers

pytestmark = pytest.mark.slow
THREAD_LIMITS = "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"
PRESET = tvcore.Preset("gaussian:1")


@pytest.fixture(scope="module")
def client():
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        yield client


def test_a_batch_equals_the_local_one_though_a_worker_is_killed(client, tmp_path):
    (tmp_path / "in").mkdir()
    for number in range(16):
        tvcore.write_image(tmp_path / f"in/{number:02}.tif", noisy_face(100 + number))
    victim = next(iter(client.run(os.getpid).values()))

    def kill_midway(outcome, total):
        if outcome.input.endswith("03.tif"):
            os.kill(victim, signal.SIGKILL)

    local = tvcore.batch.restore_files(tmp_path / "in", tmp_path / "local", PRESET)
    spread = tvcore.batch.restore_files(
        tmp_path / "in", tmp_path / "spread", PRESET, scheduler=client.scheduler.address, progress=kill_midway
    )
    assert [(o.status, o.mu) for o in spread] == [("restored", o.mu) for o in local]
    for name in os.listdir(tmp_path / "spread"):  # noqa: PTH208
        assert (tmp_path / "spread" / name).read_bytes() == (tmp_path / "local" / name).read_bytes()
    client.wait_for_workers(2)
    assert victim not in client.run(os.getpid).values()


@pytest.mark.filterwarnings("ignore:.*edges have echoes")  # under the kernel that is too wide
def test_sweeps_and_tiles_equal_the_local_ones(client, tmp_path):
    image = noisy_face(100, 150)
    there, here = (tvcore.batch.sweep(image, PRESET, "sigma", [0.5, 2], scheduler=where) for where in (client, None))
    np.testing.assert_array_equal([result.image for result in there], [result.image for result in here])
    assert there[1].preset.blur.sigma == 2

    tvcore.write_image(tmp_path / "a.tif", image)
    for name, where in (("there.tif", client), ("here.tif", None)):
        tvcore.batch.restore_tiled(tmp_path / "a.tif", tmp_path / name, PRESET, tile=64, scheduler=where)
    assert (tmp_path / "there.tif").read_bytes() == (tmp_path / "here.tif").read_bytes()


@pytest.mark.usefixtures("client")
def test_local_processes_start_beside_another_cluster():
    image = noisy_face()
    (result,) = tvcore.batch.sweep(image, PRESET, "sigma", [1], scheduler="processes", workers=1)
    np.testing.assert_array_equal(result.image, PRESET.restore(image).image)


def test_a_cluster_object_will_do(client):
    (result,) = tvcore.batch.sweep(noisy_face(), PRESET, "sigma", [1], scheduler=client.cluster)
    np.testing.assert_array_equal(result.image, PRESET.restore(noisy_face()).image)


def test_workers_that_join_later_count():
    with local_cluster(1) as cluster, start_workers(cluster, 1) as workers:
        assert workers.slots() == 1
        cluster.scale(2)
        cluster.wait_for_workers(2)
        assert workers.slots() == 2


def test_local_processes_leave_the_callers_threads_alone(monkeypatch):
    monkeypatch.delenv("OMP_NUM_THREADS", raising=False)
    before = dict(os.environ)
    tvcore.batch.sweep(noisy_face(), PRESET, "sigma", [1], scheduler="processes", workers=1)
    assert {name: os.environ.get(name) for name in THREAD_LIMITS} == {name: before.get(name) for name in THREAD_LIMITS}
