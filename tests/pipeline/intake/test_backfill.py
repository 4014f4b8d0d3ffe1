import json
import socket
from datetime import date, timedelta
from urllib.parse import urlsplit

import numpy as np
import pytest
from affine import Affine

from tests.support.catalogs import Tree
from tests.support.cli import waterfuse
from tests.support.scenes import GRID, backscatter_db, north_of, reflectance, west_of, write_raster
from tests.support.stac_api import BBOX, LANDSAT, QA_CLEAR, RTC, footprint, json_reply
from tests.support.web import Reply

pytestmark = pytest.mark.usefixtures("maps_only")

LAKE = west_of(24)
AUGUST = ("--start", "2024-08-01", "--end", "2024-08-31")


def backfill(*options, days=AUGUST):
    return waterfuse("backfill", "--bbox", BBOX, *days, *options)


def listed_days(printed):
    return [line[:10] for line in printed.splitlines() if line.startswith("2024-")]


def five_passes(provider):
    days = [f"2024-08-{day:02}" for day in (2, 8, 14, 20, 26)]
    for day in days:
        provider.sar(f"{day}T11:00:00Z", LAKE)
    return days


def assert_is_the_lake(water):
    assert (water[5:-5, 5:20] == 1).all()
    assert (water[5:-5, 28:-5] == 0).all()


def test_with_only_a_box_and_days_a_cloudy_scene_is_filled_from_earlier_radar(provider, out):
    provider.sar("2024-07-10T11:00:00Z", LAKE)
    provider.sar("2024-07-28T11:00:00Z", LAKE)
    provider.landsat("2024-07-30T03:00:00Z", LAKE)
    provider.landsat("2024-08-02T03:00:00Z", LAKE, cloud=north_of(20))
    provider.landsat("2024-09-02T03:00:00Z", LAKE)
    status, printed = backfill("--out", out)
    assert status == 0, printed
    assert "3 of them are history" in printed
    assert Tree(out).days() == ["2024-08-02"]
    assert_is_the_lake(Tree(out).layer("2024-08-02"))
    source, age = (Tree(out).layer("2024-08-02", key)[[10, 30], 10].tolist() for key in ("source", "age"))
    assert (source, age) == ([2, 1], [5, 0])
    assert not any(b"secret" in path.read_bytes() for path in out.rglob("*") if path.is_file())


@pytest.mark.parametrize("paging", ["POST", "merge", "GET", "GET only"])
def test_every_page_is_read_even_after_an_empty_one(provider, paging):
    days = five_passes(provider)
    provider.paging, provider.starts_empty = paging, True
    status, printed = backfill("--dry-run", "--collection", RTC)
    assert (status, listed_days(printed)) == (0, days)
    assert [query.get("token") for query in provider.searches] == [None, "0", "2", "4", None]  # then history


def test_a_dry_run_counts_the_bytes_and_writes_nothing(provider, out):
    five_passes(provider)
    status, printed = backfill("--dry-run", "--out", out)
    total = sum(path.stat().st_size for path in provider.root.rglob("*.tiff"))
    assert status == 0
    assert f"Found 5 scene(s) in {total:,} bytes" in printed
    assert {request.headers["range"] for request in provider.blob_requests()} == {"bytes=0-0"}
    assert provider.token == 1
    assert not out.exists()


def test_days_are_local_so_a_pass_before_midnight_utc_belongs_to_the_next(provider):
    provider.sar("2024-07-31T22:50:00Z", LAKE)  # 05:51 on 1 August at 105° east
    provider.sar("2024-08-31T22:50:00Z", LAKE)
    assert listed_days(backfill("--dry-run")[1]) == ["2024-08-01"]


def test_an_empty_catalog_is_said_plainly(out):
    status, printed = backfill("--out", out)
    assert status == 0
    assert "no scenes for that area and those days" in printed


def test_a_429_is_waited_out_for_as_long_as_it_asks(provider, clock):
    days, asked = five_passes(provider), {"/stac/search": [], "/token/127/blobs": []}

    def trouble(request):
        (times := asked.get(request.path, [0])).append(clock.now())
        return len(times) == 1 and Reply(429, headers={"Retry-After": "70"})

    provider.trouble = trouble
    status, printed = backfill("--dry-run", "--collection", RTC)
    assert (status, listed_days(printed)) == (0, days)
    assert all(times[1] - times[0] >= 70 for times in asked.values())
    assert "?" not in printed


def test_a_search_that_breaks_off_maps_what_it_found_and_the_next_run_ends_it(provider, out):
    days = five_passes(provider)[:3]
    del provider.items[3:]
    provider.trouble = lambda request: Reply(503) if b"token" in request.body else None
    status, printed = backfill("--out", out)
    assert (status, Tree(out).days()) == (1, days[:2])
    assert "The search broke off" in printed

    provider.trouble = lambda request: None
    assert backfill("--out", out)[0] == 0
    assert Tree(out).days() == days
    assert waterfuse("status", out, "--check")[0] == 0


@pytest.mark.parametrize(
    ("page", "cause"),
    [
        ({"features": [], "links": [{"rel": "next", "href": "search?page=2"}]}, "pages never end"),
        ({"features": [], "links": [{"rel": "next"}]}, "not a page of STAC Items"),
        ({"message": "try later"}, "not a page of STAC Items"),
        ([], "not a page of STAC Items"),
    ],
)
def test_a_broken_answer_is_never_taken_for_no_scenes(provider, page, cause):
    provider.trouble = lambda request: json_reply(page)
    status, printed = backfill("--dry-run")
    assert status == 1
    assert cause in printed
    assert "no scenes" not in printed


def test_a_catalog_that_never_answers_is_given_up_and_no_folder_is_made(out):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        status, printed = backfill("--out", out, "--source", f"http://127.0.0.1:{closed.getsockname()[1]}")
    assert (status, out.exists()) == (2, False)
    assert "Waiting for 127.0.0.1" in printed
    assert "Check the network" in printed


@pytest.mark.parametrize("after_requests", [0, 1, 2, 3])
def test_a_signature_that_expires_at_any_point_is_renewed(provider, out, after_requests):
    provider.sar("2024-08-02T11:00:00Z", west_of(24, (256, 256)), blocksize=128)

    def expire(request):
        provider.token += request.path.startswith("/blobs") and len(provider.blob_requests()) == after_requests + 1

    provider.trouble = expire
    status, printed = backfill("--out", out)
    assert status == 0, printed
    assert provider.token == 3
    assert_is_the_lake(Tree(out).layer("2024-08-02"))


def test_a_token_near_its_end_is_not_used_again(provider):
    provider.sar("2024-08-02T11:00:00Z", LAKE)
    provider.token_life = timedelta(minutes=5)
    backfill("--dry-run")
    assert [request.query["sig"] for request in provider.blob_requests()] == ["secret+1", "secret+2"]


def test_only_the_part_of_a_cog_over_the_area_is_fetched(provider, out):
    water = west_of(512 + 24, (1024, 1024))
    provider.sar("2024-08-02T11:00:00Z", water, GRID @ Affine.translation(-512, -512), blocksize=128)
    assert backfill("--out", out)[0] == 0
    assert_is_the_lake(Tree(out).layer("2024-08-02"))
    assert all("range" in request.headers or request.method == "HEAD" for request in provider.blob_requests())
    whole = sum(path.stat().st_size for path in provider.root.rglob("*.tiff"))
    assert provider.bytes_sent < 0.1 * whole


def test_planetary_computers_own_items_are_mapped_by_their_keys_and_scales(provider, data, out):
    """The real Items, with their hosts, places and days changed, and made-up pixels behind their own paths."""
    optical = reflectance(LAKE).astype(np.float32)
    landsat = dict(zip(["blue", "green", "red", "nir08", "swir16", "swir22"], (optical + 2000) / 0.275, strict=True))
    sentinel2 = dict(zip(["B02", "B03", "B04", "B08", "B11", "B12"], optical + 1000, strict=True))
    pixels = {
        RTC: dict(zip(["vv", "vh"], 10 ** (backscatter_db(LAKE) / 10), strict=True)),
        LANDSAT: landsat | {"qa_pixel": np.full(LAKE.shape, QA_CLEAR)},
        "sentinel-2-l2a": sentinel2 | {"SCL": np.where(LAKE, 6, 4)},
    }
    provider.feed["collections"] = list(pixels)
    days = [str(date(2024, 8, day)) for day in (2, 12, 22)]
    for day, (collection, bands) in zip(days, pixels.items(), strict=True):
        document = json.loads((data / f"stac/planetary-computer/{collection}-pc.json").read_text())
        item = (document if isinstance(document, list) else document["features"])[0]
        item["geometry"], item["properties"]["datetime"] = footprint().__geo_interface__, f"{day}T03:00:00Z"
        for key, asset in item["assets"].items():
            path = f"blobs{urlsplit(asset['href']).path}"
            asset["href"] = f"{provider.url}/{path}"
            if key in bands:
                write_raster(provider.root / path, bands[key].astype("f4" if collection == RTC else "u2"), driver="COG")
        provider.items.append(item)
    status, printed = backfill("--out", out)
    assert status == 0, printed
    assert ["no history" in line for line in printed.splitlines() if "Warning" in line] == [True]
    for day in days:
        assert_is_the_lake(Tree(out).layer(day))


def test_a_refused_token_loses_no_scene_and_a_key_goes_only_to_the_token_service(provider, out, monkeypatch):
    monkeypatch.setattr("waterfuse.runtime.laptop.workers.Retries.__init__.__defaults__", (2, 0.01))
    provider.sar("2024-08-02T11:00:00Z", LAKE)
    header = "ocp-apim-subscription-key"
    provider.trouble = lambda request: "/token" in request.path and header not in request.headers and Reply(403)
    status, printed = backfill("--out", out)
    assert status == 1
    assert "gives no token" in printed

    monkeypatch.setenv("PC_SDK_SUBSCRIPTION_KEY", "mine")
    assert waterfuse("replay", out)[0] == 0
    assert Tree(out).days() == ["2024-08-02"]
    assert {request.path for request in provider.requests if header in request.headers} == {"/token/127/blobs"}


def test_any_stac_api_can_be_named_by_its_url(provider, monkeypatch):
    days = five_passes(provider)
    provider.signs, provider.feed["url"] = False, f"{provider.url}/another"
    provider.items.append(provider.items[0] | {"id": "dem", "collection": "dem"})
    provider.items[-1]["properties"] = {"datetime": "2024-08-02T00:00:00Z", "platform": "TanDEM-X"}
    status, printed = backfill("--dry-run", "--source", f"{provider.api}/search")
    assert (status, listed_days(printed)) == (1, days)
    assert "dem is not from Sentinel-1" in printed


def test_a_presets_url_is_that_preset(provider):
    backfill("--dry-run", "--source", f"{provider.api}/")
    assert sorted(query["collections"] for query in provider.searches) == [[LANDSAT], [RTC]]


def test_a_collection_narrows_the_feed_of_the_settings_and_not_the_default(provider, tmp_path):
    days = five_passes(provider)
    provider.feed["url"] = f"{provider.url}/another"
    (tmp_path / "own.toml").write_text(f'[[feeds]]\nsource = "{provider.api}"\n')
    assert listed_days(backfill("--dry-run", "--config", tmp_path / "own.toml", "--collection", RTC)[1]) == days


def test_an_area_across_the_antimeridian_is_searched_on_both_sides(provider):
    waterfuse("backfill", "--bbox", "179.9,-17,-179.9,-16.9", *AUGUST, "--dry-run", "--collection", RTC)
    boxes = sorted(query["bbox"] for query in provider.searches)
    np.testing.assert_allclose(boxes, [[-180, -17, -179.9, -16.9], [179.9, -17, 180, -16.9]])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--bbox", BBOX, *AUGUST), "give --out, or --dry-run"),
        ((*AUGUST, "--dry-run"), "Give --bbox or --area"),
        (("--bbox", BBOX, "--start", "2024-08-02", "--end", "2024-08-01", "--dry-run"), "is before --start"),
        (("--bbox", BBOX, *AUGUST, "--dry-run", "--source", "planetary"), "one of planetary-computer, earth-search"),
        (("--bbox", BBOX, *AUGUST, "--out", "OUT", "--source", "usgs"), "pass --requester-pays"),
    ],
)
def test_wrong_options_are_explained_before_any_request(provider, out, options, message):
    status, printed = waterfuse("backfill", *(out if each == "OUT" else each for each in options))
    assert (status, provider.requests, out.exists()) == (2, [], False)
    assert message in printed


def test_a_scene_in_hh_and_hv_is_only_a_notice(provider, out):
    provider.sar("2024-08-02T11:00:00Z", LAKE)
    other = provider.sar("2024-08-08T11:00:00Z", LAKE)
    other["assets"] = dict(zip(("hh", "hv"), other["assets"].values(), strict=True))
    status, printed = backfill("--out", out, "--collection", RTC)
    assert (status, Tree(out).days()) == (0, ["2024-08-02"])
    assert "HH and HV scenes cannot be mapped" in printed
