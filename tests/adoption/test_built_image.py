"""worker/Dockerfile, built and run. It takes some ten minutes, so it belongs to `make soak`."""

import shutil

import psutil
import pytest

from assort_stream.local.servers import HOST, free_port, is_listening
from assort_stream.offline.datasets import synthetic_log
from assort_stream.runtime import health
from tests.adoption.buildah import Buildah
from tests.adoption.programs import SHOP
from tests.support.shop import eventually
from tests.worker.api.calls import TOKEN, ask, call

pytestmark = [pytest.mark.soak, pytest.mark.timeout(3 * 3_600)]

USER = 10001
# Fails if a kernel in the cache is not one that the image came with.
NOTHING_COMPILED = "cd $NUMBA_CACHE_DIR && find . -name '*.nbc' | grep -q . && " + (
    "for each in $(find . -name '*.nb?'); do cmp $each /opt/venv/kernels/$each || exit; done"
)


@pytest.fixture(scope="module")
def buildah(tmp_path_factory):
    buildah = Buildah(tmp_path_factory.mktemp("buildah"))
    try:
        print(f"building on {buildah.get_bases()}")
        yield buildah
    finally:
        buildah("rm", "--all")
        shutil.rmtree(buildah.folder)


def settings_of(shop, **more):
    """The image's own data directory stays, and nothing listens beyond loopback."""
    given = {name: value for name, value in shop.variables.items() if name != "ASSORT_DATA_DIR"}
    return given | {"ASSORT_HTTP_HOST": HOST, "ASSORT_CONNECT_TIMEOUT": 60} | more


def test_the_image_answers_learns_and_shows_the_console_as_its_own_user(
    buildah, source, shop, tmp_path
):
    image = buildah.build(source, "worker")
    port, api, learners_port, consoles_port = (free_port() for _ in range(4))
    mounts = {shutil.copytree(SHOP, tmp_path / "shop"): "/shop:ro"}
    image.run("assort-stream", "load", "/shop", variables=settings_of(shop), mounts=mounts)
    serving = settings_of(shop, ASSORT_HTTP_PORT=port, ASSORT_API_PORT=api, ASSORT_API_TOKEN=TOKEN)
    learning = settings_of(shop, ASSORT_HTTP_PORT=learners_port)
    console = ["console", "--port", consoles_port]
    with (
        image.start(tmp_path / "worker.log", image.config["Cmd"], serving) as worker,
        image.start(tmp_path / "learner.log", ["learn"], learning) as learner,
        image.start(tmp_path / "console.log", console, settings_of(shop)) as pages,
    ):
        worker.wait_until(lambda: health.get(port, "/readyz")[0] == 200, 300)
        family = psutil.Process(worker.process.pid).children(recursive=True)
        assert {each.uids().real for each in family if each.name() == "assort-stream"} == {USER}
        assert shop.ask(customer_id="c1")["assortment_id"] == "party"
        assert ask(api, customer_id="c1").json["items"] == ["wine", "cheese"]
        image.run(*image.config["Healthcheck"]["Test"][1:], variables=serving)
        image.run("sh", "-c", NOTHING_COMPILED)

        learner.wait_until(lambda: health.get(learners_port, "/readyz")[0] == 200, 300)
        order = {"type": "purchase", "order_id": "o1", "session_id": "s", "items": ["wine"]}
        assert call(api, "/v1/feedback", order).status == 202
        counted = 'assort_learner_feedback_total{outcome="purchase"} 1'
        eventually(lambda: counted in health.get(learners_port, "/metrics")[1], 120)

        pages.wait_until(lambda: is_listening(consoles_port), 300)
        eventually(lambda: b"banner" in call(consoles_port, "/", headers={}).body, 120)


def test_the_offline_image_prepares_loads_and_refreshes(buildah, source, shop, tmp_path):
    image, settings = buildah.build(source, "offline"), settings_of(shop)
    mounts = {synthetic_log(tmp_path / "orders.csv"): "/orders.csv:ro"}
    folder = image.config["Cmd"][-1]
    assert image.run("id", "-u") == str(USER)
    image.run("assort-stream", "prepare", "/orders.csv", "--out", folder, mounts=mounts)
    image.run("assort-stream", "load", folder, variables=settings)
    assert shop.redis.exists(f"{shop.prefix}:mnl:segment:default")
    print(image.run(*image.config["Entrypoint"], *image.config["Cmd"], variables=settings))
