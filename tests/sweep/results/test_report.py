"""The page, for every kind of store."""

import base64
import hashlib
import html.parser
import json
import re
import shutil
import subprocess
import sys
from xml.etree import ElementTree

import numpy as np
import platformdirs
import pytest
import vl_convert
import xarray
import zarr
from support import bowl
from support.commands import command_here

import sweep
from sweep.reporting.page import _vega

TAGS = "html head meta title style body h1 h2 p div table tr th td figure img figcaption script"


class Page(html.parser.HTMLParser):
    """Reading one checks that it can fetch nothing and run only our script, and that its pictures are whole."""

    def __init__(self, path):
        super().__init__()
        self.text, self.captions, self.scripts, self.policy, self.in_script = "", [], [], "", False
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        attrs = dict(attrs)
        assert tag in TAGS.split()
        assert set(attrs) <= {"lang", "charset", "http-equiv", "content", "name", "class", "alt", "src", "id", "type"}
        self.in_script = tag == "script"
        if "http-equiv" in attrs:
            self.policy = attrs["content"]
        if tag == "img":
            kind, data = attrs["src"].split(",")
            assert kind == "data:image/svg+xml;base64"
            assert ElementTree.fromstring(base64.b64decode(data)).tag.endswith("svg")
            self.captions.append(attrs["alt"])

    def handle_data(self, data):
        if self.in_script:
            self.scripts.append(data)
        else:
            self.text += data + " "

    def handle_endtag(self, tag):
        self.in_script = False

    def cells(self, **chosen):
        """The values that Vega draws in the map, by column and row, with the menus of these labels so set."""
        data, script = self.scripts
        assert base64.b64encode(hashlib.sha256(script.encode()).digest()).decode() in self.policy
        spec = json.loads(data)
        for menu in (param for param in spec["params"] if "bind" in param):
            if (choice := chosen.get(menu["bind"]["name"].strip(" ="))) is not None:
                menu["value"] = menu["bind"]["labels"].index(choice)
        drawn = re.findall(
            r'aria-label="column[^"]*?value: ([^;]*); at: ([^,]*), ([^;]*);', vl_convert.vegalite_to_svg(spec)
        )
        return {
            (float(x), float(y)): float(value.replace("\N{MINUS SIGN}", "-"))
            for value, x, y in drawn
            if value != "null"
        }


def reported(results, folder):
    sweep.report(results, folder / "page.html")
    return Page(folder / "page.html")


@pytest.mark.parametrize(
    ("name", "says", "shows"),
    [
        ("capital", "16 points: 12 ok, 4 invalid", ["wealth_gini", "Lorenz curve of wealth", "savings", "supply"]),
        ("single", "Without a value: lorenz20", ["Lorenz curve of consumption"]),
        ("all failed", "Nobody can borrow", ["r: "]),
        ("file", "borrowing_limit 0", ["r: ", "consumption: "]),
        ("sample", "96 points: 64 ok, 32 invalid", ["height"]),
        ("reform", "2 points: 2 ok", ["cev_mean", "r_path", "cev: ", "cev_by_wealth", "consumption_by_wealth"]),
        ("calibration", "The targets are met", ["their targets", "by borrowing_limit", "distribution"]),
        ("calibrated grid", "The economy at sigma = 1", ["borrowing_limit: "]),
    ],
)
def test_the_page_shows_what_the_store_holds(stores, tmp_path, name, says, shows):
    page = reported(stores(name), tmp_path)
    assert says in page.text
    assert [part for part in shows if not any(part in caption for caption in page.captions)] == []


def test_a_users_text_stays_text_and_neither_their_model_nor_pyplot_is_imported(stores, tmp_path):
    script = (
        "import sys, matplotlib, sweep; before = dict(dict.items(matplotlib.rcParams));"
        "sweep.report(*sys.argv[1:3]); sweep.export(sys.argv[1], sys.argv[3]);"
        "assert dict(dict.items(matplotlib.rcParams)) == before;"
        "assert not [name for name in sys.modules if 'bowl' in name or 'pyplot' in name]"
    )
    files = [stores("bowl"), tmp_path / "page.html", tmp_path / "out.csv"]
    subprocess.run([sys.executable, "-c", script, *files], cwd=stores("bowl").parent, check=True)
    text = Page(tmp_path / "page.html").text
    assert all(part in text for part in (bowl.REASON, "across <b>the</b> bowl", "<i>$\\oops$", "never runs a model"))


@pytest.mark.parametrize(("name", "solved"), [("calibration", 0), ("calibration", 5), ("reform", 0), ("reform", 1)])
def test_an_unfinished_job_is_called_so(stores, tmp_path, name, solved):
    store = shutil.copytree(stores(name), tmp_path / "running.zarr")
    zarr.open_array(store / "status")[solved:] = 0
    root = json.loads((store / "zarr.json").read_text())
    root["attributes"].pop("fit", None)
    (store / "zarr.json").write_text(json.dumps(root))
    with pytest.warns(UserWarning, match="as pending"):  # no writer is there to catch up
        text = reported(store, tmp_path).text
    assert "not finished" in text
    assert (f"{solved} ok" in text) == (solved > 0)


def test_a_point_that_no_longer_solves_as_stored_is_not_drawn(stores, tmp_path):
    ds = sweep.open(stores("single"))
    page = reported(ds.assign(q=ds.q + 0.01), tmp_path)
    assert ("now solves to q" in page.text, page.captions) == (True, [])


def test_the_reader_chooses_the_moment_the_axes_and_the_slice(stores, tmp_path):
    ds = sweep.open(stores("bowl"))
    page = reported(ds.assign(height=ds.height + 10 * (ds.word == ds.word[0])), tmp_path)
    solved = [(x, y) for x in (-2, -1, 0, 2, 3) for y in (0, 0.5)]
    for word, lift in (("-2", 0), (ds.word.values[0], 10)):
        assert page.cells(moment="height", word=word) == {(x, y): x**2 + y + lift for x, y in solved}
    turned = page.cells(moment="third", across="y", **{"and": "x"})
    assert turned == pytest.approx({(y, x): (x + y) / 3 for x, y in solved}, abs=1e-5)


def test_the_charts_library_is_bundled_again_only_if_its_copy_is_damaged_or_cannot_be_kept(tmp_path, monkeypatch):
    bundles, library, cache = iter("abcd"), _vega.__wrapped__, tmp_path / "cache"
    monkeypatch.setattr(vl_convert, "javascript_bundle", lambda _: next(bundles))
    monkeypatch.setattr(platformdirs, "user_cache_path", lambda _: cache)
    assert library() == library() == "a"
    (copy,) = cache.iterdir()
    copy.write_bytes(copy.read_bytes().replace(b"a", b"z"))
    assert library() == library() == "b"
    shutil.rmtree(cache)
    cache.touch()
    assert (library(), library()) == ("c", "d")


def test_a_million_points_make_a_small_page(tmp_path):
    axis = np.linspace(0, 1, 1000)
    height = np.add.outer(axis**2, axis)
    status = np.where(height > 1.9, 3, 1).astype(np.int8)
    variables = {"height": height, "status": status, "reason": np.array(["", "", "", "too high"], object)[status]}
    page = reported(
        xarray.Dataset({k: (("x", "y"), v) for k, v in variables.items()}, {"x": axis, "y": axis}), tmp_path
    )
    assert f"{(status == 3).sum():,} no_equilibrium" in page.text
    assert "This chart has 10,000 of the points" in page.text
    assert (tmp_path / "page.html").stat().st_size < 2e6


def test_the_command_refuses_bad_input_in_a_line(stores, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for arguments, message in [
        ((tmp_path, "a.html"), "not a bewley-sweep store"),
        ((stores("bowl"), "a.pdf"), ".html"),
    ]:
        done = command_here("report", *arguments)
        assert (done.returncode, message in done.stderr, done.stderr.count("\n")) == (2, True, 1)
    assert not list(tmp_path.iterdir())
