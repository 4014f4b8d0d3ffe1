"""The public sources, each at its own address on loopback."""

import json
import threading
import zipfile
from dataclasses import replace
from datetime import timedelta

import numpy as np
import pytest
import rasterio.shutil

from tests.support.catalogs import Tree
from tests.support.cli import waterfuse
from tests.support.harness import Harness
from tests.support.mirror import STUDIO_BBOX, write_mirror
from tests.support.scenes import west_of
from tests.support.stac_api import Provider
from tests.support.web import Reply
from waterfuse.pipeline.mapping.reference import Holdings
from waterfuse.reference.settings import PUBLIC_VARIABLE, Addresses
from waterfuse.reference.sources import PRODUCTS, SURE_LAND
from waterfuse.remote import access, signing

pytestmark = pytest.mark.usefixtures("maps_only")

DAY, WATER = "2024-08-20", west_of(40)
ALL = {"occurrence": 0, "dem": 12, "hand": 1, "land_cover": 40, "population": 3}
BBOX = ",".join(map(str, STUDIO_BBOX))


class Sources:
    """Each source has the files of some land elsewhere and, unless `is_sea`, those of the made-up scenes' ground."""

    def __init__(self, server):
        self.server, self.down = server, set()
        self.urls = {key: f"{server.url}/{key}" for key in Addresses.model_fields}
        server.intercept = self._answer

    def publish(self, is_sea=False):
        for name, product in PRODUCTS.items():
            for number, bbox in enumerate([SURE_LAND] if is_sea else [SURE_LAND, STUDIO_BBOX]):
                value = 255 if is_sea and name == "occurrence" else ALL[name]
                [made] = write_mirror(
                    self.server.root / f"{name}{number}",
                    STUDIO_BBOX if product.tiling.side == 10 else bbox,
                    **{name: value},
                ).iterdir()
                for source in product.sources:
                    self._put(made, source, next(product.tiling.cells(bbox)))
        return self

    def asked(self, key):
        return [each for each in self.server.requests if each.path.startswith(f"/{key}/")]

    def _put(self, made, source, cell):
        name, _, member = source.path.format(stem=source.stem(cell) if source.stem else "").partition("!/")
        (path := self.server.root / source.key / name).parent.mkdir(parents=True, exist_ok=True)
        if member:
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                archive.write(made, member)
        elif source.stem:
            path.write_bytes(made.read_bytes())
        else:
            (tile := path.with_name("cog-v1.5.5.tif")).write_bytes(made.read_bytes())
            rasterio.shutil.copy(tile, path, driver="VRT")

    def _answer(self, request):
        key = request.path.split("/")[1]
        if key in self.down:
            return Reply(503)
        if key == "azure_tokens":
            return Reply(200, json.dumps({"token": "sig=1", "msft:expiry": "2100-01-01T00:00:00Z"}).encode())
        return Reply(409) if key.endswith("_azure") and "sig" not in request.query else None


@pytest.fixture
def sources(web, monkeypatch):
    """Only with these addresses may a test ask for the real `public`."""
    monkeypatch.delenv(PUBLIC_VARIABLE)
    monkeypatch.setattr(signing, "_tokens", {})
    return Sources(web)


@pytest.fixture
def harness(sources, out):
    with Harness(out, reference="public", reference_urls=sources.urls) as harness:
        yield harness


def settings_file(sources, path):
    path.write_text("[reference_urls]\n" + "".join(f'{key} = "{url}"\n' for key, url in sources.urls.items()))
    return path


def mapped(harness, studio, day=DAY):
    harness.announce(studio.listing(studio.optical(day, WATER)))
    harness.drain(holding=("list", "measure", "latest", "roll-up"))
    return Tree(harness.path)


@pytest.mark.parametrize(
    ("place", "name", "file"),
    [
        ((104.5, 11.5), "occurrence", "occurrence_100E_20Nv1_4_2021"),
        ((-55.7, -15.0), "occurrence", "occurrence_60W_10Sv1_4_2021"),
        ((5, -5), "occurrence", "occurrence_0E_0Nv1_4_2021"),
        ((-0.5, -0.5), "dem", "Copernicus_DSM_COG_10_S01_00_W001_00_DEM"),
        ((180.5, 0.5), "hand", "Copernicus_DSM_COG_10_N00_00_W180_00_HAND"),
        ((104.5, 11.5), "land_cover", "ESA_WorldCover_10m_2021_v200_N09E102_Map"),
        ((104.5, 11.5), "population", "GHS_POP_E2025_GLOBE_R2023A_4326_3ss_V1_0_R8_C29"),
        ((-0.35, 39.45), "population", "GHS_POP_E2025_GLOBE_R2023A_4326_3ss_V1_0_R5_C18"),
    ],
)
def test_files_have_their_providers_names(place, name, file):
    [cell] = PRODUCTS[name].tiling.cells(place * 2)
    assert PRODUCTS[name].sources[0].stem(cell) == file


def test_second_sources_stand_in(sources, harness, studio):
    sources.publish().down = {"jrc", "jrc_2024", "glo_30", "glo_30_azure", "worldcover"}
    tree = mapped(harness, studio)
    np.testing.assert_array_equal(tree.layer(DAY, "flood"), WATER)
    assert tree.facts(DAY)["ancillary"] == {
        "occurrence": "JRC Global Surface Water 1.3",
        "dem": "Copernicus DEM GLO-90",
        "land_cover": "ESA WorldCover 2021",
        "population": "GHS-POP 2025",
    }
    assert tree.facts(DAY)["warnings"] == []


@pytest.mark.parametrize(("down", "title"), [(set(), "GHS-POP 2025"), ({"ghs_pop"}, "Meta HRSL")])
def test_people_are_fetched_when_they_are_asked_for(sources, harness, down, title):
    sources.publish().down = down
    layer, source = Holdings(harness.pipeline.areas[0].tile("r000c000"), harness.pipeline).layer("population")
    assert source == title
    assert layer.values.mean() == pytest.approx(3 * 900 / (92.2 * 90.6), rel=0.01)


def test_the_ocean_has_no_files_and_is_neither_an_outage_nor_a_flood(sources, harness, studio, tmp_path):
    sources.publish(is_sea=True)
    tree = mapped(harness, studio)
    assert tree.facts(DAY)["warnings"] == []
    assert not tree.layer(DAY, "flood").any()
    settings = settings_file(sources, tmp_path / "urls.toml")
    assert waterfuse("reference", "--bbox", BBOX, "--to", tmp_path / "copy", "--config", settings)[0] == 0
    with Harness(tmp_path / "offline", reference=str(tmp_path / "copy")) as offline:
        assert not mapped(offline, studio).layer(DAY, "flood").any()


def test_a_source_that_has_moved_is_not_taken_for_ocean_and_a_tick_makes_the_maps_again(sources, harness, studio):
    facts = mapped(harness, studio).facts(DAY)
    assert facts["reference"]["occurrence"] == facts["reference"]["dem"] == "down"
    sources.publish().server.requests.clear()
    mapped(harness, studio, "2024-08-21")
    harness.deliver(("tick", b"{}"))
    assert sources.server.requests == []
    harness.time += timedelta(minutes=30)
    harness.deliver(("tick", b"{}"))
    harness.drain()
    for day in (DAY, "2024-08-21"):
        np.testing.assert_array_equal(Tree(harness.path).layer(day, "flood"), WATER)
        assert Tree(harness.path).facts(day)["warnings"] == []


def test_a_silent_source_is_asked_once(sources, harness, studio, monkeypatch):
    monkeypatch.setattr(access, "IMPATIENT_S", 1)
    monkeypatch.setattr("waterfuse.remote.hosts.AT_ONCE_S", 0.5)
    done, answer = threading.Event(), sources.publish().server.intercept
    sources.server.intercept = lambda request: done.wait() and None if "HAND" in request.path else answer(request)
    try:
        facts = [mapped(harness, studio, day).facts(day) for day in (DAY, "2024-08-21")]
    finally:
        done.set()
    assert [each["reference"]["hand"] for each in facts] == ["down", "down"]
    assert len(sources.asked("asf_hand")) == 1


def test_a_function_may_read_the_sources_and_nothing_else(sources, harness):
    sources.publish().down = {"jrc", "jrc_2024"}
    context = replace(harness.pipeline, access=access.Access(only=[]))
    assert Holdings(context.areas[0].tile("r000c000"), context).layer("occurrence")[0].values.max() == 0


def test_backfill_defaults_to_them_and_its_dry_run_tries_each(sources, out, tmp_path):
    sources.publish().down = {"glo_90"}
    with Provider(tmp_path / "provider") as provider:
        (settings := settings_file(sources, tmp_path / "urls.toml")).write_text(
            f'{settings.read_text()}[[feeds]]\nsource = "{provider.feed["url"]}"\n'
        )
        command = ["backfill", "--bbox", BBOX, "--start", DAY, "--end", DAY, "--config", settings]
        text = " ".join(waterfuse(*command, "--dry-run")[1].split())
        assert waterfuse(*command, "--out", out)[0] == 0
    assert text.count("answers, with 1 file(s) for the area") == len(Addresses.model_fields) - 2
    assert "(glo_90) is unavailable" in text
    assert json.loads((out / ".waterfuse/setup.json").read_text())["settings"]["reference"] == "public"
