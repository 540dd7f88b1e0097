"""What a report says, of every kind of result, and what it refuses."""

import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import xcorrfit
from tests.markup import HOSTILE, cells, text
from tests.reporting.pages import DATA, QUICK, campaign, figures, page_of

SAVED = sorted((Path(__file__).parents[1] / "release" / "formats").glob("*.nc"))


@pytest.fixture(scope="module")
def fits():
    return campaign().corrfit.fit("cosh", t=(12, 20), n_calibration=199)


def index_of(page):
    return page.find(".//table[@id='index']")


def test_one_fit_has_its_number_its_warning_its_pictures_and_its_settings(tmp_path):
    fit = DATA.corrfit.fit("cosh", t=(2, 20), rng=7, **QUICK)
    page = page_of(fit, tmp_path, title="The pion")
    summary = " ".join(fit.corrfit.summary().split())
    assert text(page.find(".//h1")) == text(page.find(".//title")) == "The pion"
    assert f"energy[0] {text(page.find('.//b'))} " in summary
    assert summary.endswith(text(page.find(".//p[@class='warning']")))
    assert list(figures(page)) == ["Effective mass", "Fit", "Autocorrelation", "History"]
    settings = dict(cells(page.findall(".//table")[-1]))
    assert settings.items() >= {"t": "2, 20", "rng": "7", "period": "64"}.items()
    assert index_of(page) is None


def test_a_campaign_opens_with_the_doubtful_channels_each_linked_to_its_own(tmp_path, fits):
    page = page_of(fits, tmp_path, campaign())
    head, *rows = cells(index_of(page))
    assert head[:3] == ["name", "doubts", "energy[0]"]
    assert [row[:2] for row in rows] == [
        ["broken", "not finite"],
        ["rejected", "rejected"],
        *([name, "none"] for name in ("n10", "n9", HOSTILE)),
    ]
    assert "5 channels: 1 failed, 1 with warnings, 3 in good order." in text(page)
    for link, row in zip(index_of(page).iter("a"), rows, strict=True):
        section = page.find(f".//section[@id='{link.get('href')[1:]}']")
        assert text(section.find(".//h2")).endswith(row[0])
        assert text(section.find(".//b")) == row[2]
        assert ("config=3, t=14" in text(section)) == (row[0] == "broken")


def test_labels_stay_text_and_nothing_is_fetched(tmp_path):
    name = HOSTILE.replace("/", "")
    data = xcorrfit.synthetic(operators=[HOSTILE, "b\x1b"]).expand_dims({name: [HOSTILE, "x"]})
    tree = xr.DataTree.from_dict({name: data.to_dataset(name=f"{name}2")})
    fits = tree.corrfit.fit("cosh", t={HOSTILE: (14, 24), "b\x1b": (14, 20)}, **QUICK)
    page = page_of(fits, tmp_path, tree, title=HOSTILE)
    assert [text(x) for x in page.find(".//ul")] == [HOSTILE, r"b\x1b"]
    assert text(page.find(".//h1")) == HOSTILE
    assert page.find(".//img") is None
    (script,) = page.iter("script")
    assert "alert" not in script.text
    attributes = [item for element in page.iter() for item in element.items()]
    assert not [name for name, _ in attributes if name.startswith("on") or name == "src"]
    assert all(value.startswith("#") for name, value in attributes if name == "href")
    assert not re.search(r"https?:|url\(|@import", (tmp_path / "page.html").read_text("utf-8"))


def test_the_page_is_the_same_from_lazy_saved_and_rearranged_input(tmp_path, fits):
    def written(result, data):
        result.corrfit.report(tmp_path / "page.html", data)
        return (tmp_path / "page.html").read_text("utf-8")

    data, some = campaign(), {"name": [0, 4]}
    wanted = written(fits.isel(some), data.isel(some))
    fits.corrfit.save(tmp_path / "fits.nc")
    with xr.open_dataset(tmp_path / "fits.nc", chunks={"name": 2}) as saved:
        assert written(saved.isel(some), data.chunk(name=1).transpose()[:, :, ::-1]) == wanted


def test_a_campaign_of_masses_lists_bounds_and_noise_before_measurements(tmp_path):
    noise = DATA.copy(data=np.random.default_rng(0).normal(size=DATA.shape))
    steep = xcorrfit.synthetic(40, energies=[0.3, 0.5, 0.8], t=range(25), spread=0.02)
    data = xr.Dataset({"good": DATA, "noise": noise, "short": steep.where(steep["t"] < 7)})
    page = page_of(data.corrfit.mass(**QUICK), tmp_path, data)
    rows = cells(index_of(page))[1:]
    assert [row[0] for row in rows] == ["short", "noise", "good"]
    assert [rows[0][1][-11:], rows[1][1], rows[2][1]] == ["upper bound", "no signal", "none"]
    assert rows[0][1].count("upper bound") == 1
    short, nothing, good = page.findall(".//section[@id]")
    assert rows[0][2] == text(short.find(".//b"))
    assert rows[0][2].startswith("≤ ")
    assert "Correlator" in figures(nothing)
    assert {"Effective mass", "Fit", "Scan", "Autocorrelation"} <= set(figures(good))
    assert "data.corrfit.scan(" in text(good.find(".//pre"))


def test_among_many_fits_a_rejection_by_chance_is_no_doubt(tmp_path):
    data = xr.concat([xcorrfit.synthetic(t=range(14, 19), rng=n) for n in range(100)], "n")
    fits = data.corrfit.fit("cosh", keep_samples=False, n_calibration=99)
    fits = fits.isel(n=fits["p_value"].values.argsort()[::5])
    assert "than by chance" in " ".join(fits.corrfit.summary().split())
    page = page_of(fits, tmp_path)
    assert {row[1] for row in cells(index_of(page))[1:]} == {"none"}
    assert page.find(".//p[@class='warning']") is None
    assert "than by chance" in text(page)


def test_scans_of_padded_binned_ensembles_have_a_row_for_each_average(tmp_path):
    both = [DATA, xcorrfit.synthetic(60, energies=0.5, t=range(21), spread=0.02, rng=1)]
    data = (
        xr.concat(both, "ensemble", join="outer").assign_coords(ensemble=["A", "B"]).corrfit.bin(2)
    )
    scan = data.corrfit.scan("cosh", t_min=[14, 16], **QUICK)
    page = page_of(scan, tmp_path, data)
    summary = scan.corrfit.average().corrfit.summary().splitlines()
    rows = sorted(cells(index_of(page))[1:])
    assert [[row[0], *row[2:]] for row in rows] == [line.split() for line in summary[2:4]]
    assert ["bin size", "2"] in cells(page.findall(".//table")[-1])


def test_fits_without_an_average_have_a_row_each_and_share_their_pictures(tmp_path):
    data = xr.Dataset({"a": DATA, "b": 2 * DATA})
    options = {"t": (14, 20), "correlations": ["full", "smoothed"], "n": 20, **QUICK}
    page = page_of(data.corrfit.stability("cosh", **options), tmp_path, data)
    rows = index_of(page).find("tbody")
    links = {(text(row[0]), row.find(".//a").get("href")) for row in rows}
    assert (len(rows), links) == (8, {("a", "#channel-1"), ("b", "#channel-2")})
    assert [list(figures(x)) for x in page.findall(".//section[@id]")] == [["Stability"]] * 2


def test_a_batch_of_joint_fits_has_a_section_for_each(tmp_path):
    other = xcorrfit.synthetic(40, energies=0.6, t=range(25), spread=0.02, rng=1)
    data = xr.Dataset({"a": DATA, "b": xr.concat([other, other**1.5], "p")})
    fits = data.corrfit.joint_fit({"a": "cosh", "b": "exp"}, t=(13, 18), **QUICK)
    sections = page_of(fits, tmp_path, data).findall(".//section[@id]")
    energies = {text(x.find(".//h2")): text(x.findall(".//b")[1]) for x in sections}
    found = {title: round(float(x.partition("(")[0]), 1) for title, x in energies.items()}
    assert found == {"p 0": 0.6, "p 1": 0.9}


def test_a_joint_scan_may_have_its_dim_in_the_data(tmp_path):
    first = xr.DataArray([12, 14], {"t_min": [12, 14]})
    other = xcorrfit.synthetic(40, energies=0.6, t=range(25), spread=0.02, rng=1)
    data = xr.Dataset({"a": DATA, "b": other}).expand_dims(t_min=[12, 14])
    fits = data.corrfit.joint_fit({"a": "cosh", "b": "cosh"}, t=(first, 18), **QUICK)
    titles = [text(x) for x in page_of(fits, tmp_path, data).iter("h4")]
    assert titles.count("Effective mass") == titles.count("Scan") == 2


def test_a_callable_has_an_effective_mass_if_it_decays(tmp_path):
    options = {"t": (12, 20), "guess": {"m": 0.3, "a": 1}, **QUICK}
    decay = DATA.corrfit.fit(lambda t, m, a: a * np.exp(-m * t), **options)
    assert "dashed line" in text(figures(page_of(decay, tmp_path))["Effective mass"])
    flat = (DATA / DATA.mean("config")).corrfit.fit("constant", t=(12, 20), **QUICK)
    assert "Effective mass" not in figures(page_of(flat, tmp_path))


def test_a_wrong_period_is_reported_and_does_not_stop_the_report(tmp_path):
    data = DATA.assign_coords(period=20).chunk()
    fit = data.corrfit.fit("cosh", t=(5, 10), on_error="flag", **QUICK)
    page = page_of(fit, tmp_path, data)
    assert "beyond its period" in text(page.find(".//p[@class='failed']"))
    assert "log form" in text(figures(page)["Effective mass"])


def test_fits_that_where_has_masked_are_no_failures(tmp_path, fits):
    page = page_of(fits.where(fits["name"] == "n9"), tmp_path, campaign())
    assert "5 channels: 1 in good order, 4 masked." in text(page)
    assert [len(figures(x)) for x in page.findall(".//section[@id]")] == [4, 0, 0, 0, 0]
    scan = DATA.corrfit.scan("cosh", t_min=[10, 12, 14], **QUICK)
    masked, cut = (
        page_of(x, tmp_path, DATA)
        for x in (scan.where(scan["t_min"] > 10), scan.isel(t_min=[1, 2]))
    )
    assert text(masked.find(".//b")) == text(cut.find(".//b"))


@pytest.mark.parametrize(
    "made",
    [lambda x: xcorrfit.derive(lambda y: y.energy, x), lambda x: x.corrfit.average("t_min")],
)
def test_what_is_made_from_a_scan_has_a_section_for_each_value(tmp_path, made):
    result = made(DATA.corrfit.scan(["exp", "cosh"], t_min=[12, 14], t_max=20, **QUICK))
    numbers = re.findall(r"\d\.\d+\(\d+\)", result.corrfit.summary())
    shown = page_of(result, tmp_path).findall(".//section//b")
    assert sorted(map(text, shown)) == sorted(numbers)


@pytest.mark.parametrize("file", SAVED, ids=lambda file: file.stem)
def test_every_saved_result_has_a_report(tmp_path, file):
    with xr.open_datatree(file) as tree:
        numbers = re.findall(r"\d\.\d+\(\d+\)", tree.corrfit.summary())
        assert numbers[0] in text(page_of(tree, tmp_path))


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (campaign() * 1.001, "mean of data is not the one that was fitted"),
        (campaign().isel(config=slice(30)), "mean of data is not the one that was fitted"),
        (campaign().isel(t=slice(15)), "mean of data is not the one that was fitted"),
        (campaign().isel(name=[0, 1]), "data lacks name="),
        (campaign().expand_dims(flavour=2), "a dim 'flavour' that the result has not"),
        (campaign().to_dataset("name"), "data has several correlators"),
    ],
)
def test_other_data_than_was_fitted_is_refused_and_the_old_page_kept(tmp_path, fits, data, words):
    (tmp_path / "page.html").write_text("old")
    with pytest.raises(ValueError, match=words):
        page_of(fits, tmp_path, data)
    assert (tmp_path / "page.html").read_text() == "old"


def test_wrong_calls(tmp_path, fits):
    with pytest.raises(ValueError, match=r"must end in \.html"):
        fits.corrfit.report(tmp_path / "fits.nc")
    with pytest.raises(ValueError, match="not a result of xcorrfit"):
        DATA.to_dataset(name="pion").corrfit.report(tmp_path / "page.html")
    with pytest.raises(TypeError, match="Fit first"):
        xcorrfit.report(DATA, tmp_path / "page.html")
    with pytest.raises(FileNotFoundError, match="no folder"):
        fits.isel(name=0).corrfit.report(tmp_path / "absent" / "page.html")
    assert not list(tmp_path.iterdir())
