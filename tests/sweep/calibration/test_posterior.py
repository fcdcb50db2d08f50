"""Draws against closed forms, and a posterior's store."""

import json
import shutil

import numpy as np
import pytest
import support.curves
from matplotlib.figure import Figure
from scipy import stats
from support.commands import command_here, solved_so_far, start, wait_until
from support.curves import SERIES, SLOPES, curves_spec

import sweep
from sweep.calibration.jobs import Trial
from sweep.spec import load_spec
from sweep.spec.sampling import distribution

QUICK = {"posterior": {"r_hat": 1.05}}
LINEAR = {"first": {"value": 1, "se": 0.1}, "second": {"value": 0.1, "se": 0.2}, "third": {"value": 3.2, "se": 0.1}}


def drawn(spec):
    """The verdict, and each parameter's draws, without workers or a store."""
    verdict, evaluations = Trial.of(load_spec(QUICK | spec)).calibrate_here()
    return verdict, np.array([evaluations[number].point for number in np.ravel(verdict.draws)]).T


def distance(draws, cdf):
    """Kolmogorov's. With 400 effective draws, the fewest that pass, it exceeds 0.08 once in a hundred."""
    return stats.kstest(draws, cdf).statistic


def test_linear_moments_and_a_normal_prior_give_the_normal_posterior():
    prior = {"posterior": {"r_hat": 1.05, "priors": {"x": {"mean": 0.3, "sd": 0.1}}}}
    verdict, draws = drawn(curves_spec({"x": [-5, 5], "y": [-5, 5]}, LINEAR) | prior)
    values, ses = np.array([[target["value"], target["se"]] for target in LINEAR.values()] + [[0.3, 0.1]]).T
    slopes = np.array([*SLOPES.values(), (1, 0)]) / ses[:, None]
    mean = np.linalg.lstsq(slopes, values / ses)[0]
    whitened = np.linalg.cholesky(slopes.T @ slopes).T @ (draws - mean[:, None])
    assert verdict.status == "ok"
    assert max(distance(row, "norm") for row in (*whitened, whitened.sum(axis=0) / 2**0.5)) < 0.06


def test_one_target_for_two_parameters_gives_a_thin_curved_ridge():
    """Along x^2 + y = 1 the density of x is flat, up to where equilibria end, and the gap across it is normal."""
    free, target = {"x": [-1, 1.5], "y": [-1, 2]}, {"bowl": {"value": 1, "se": 0.01}}
    verdict, (x, y) = drawn(curves_spec(free, target, {"edge": 1}))
    assert verdict.status == "ok"
    assert distance(x, stats.uniform(-1, 2).cdf) < 0.06
    assert distance(x**2 + y, stats.norm(1, 0.01).cdf) < 0.06


def test_two_solutions_each_get_their_share():
    verdict, (x,) = drawn(curves_spec({"x": [-2, 6]}, {"square": {"value": 2, "se": 0.05}}))
    assert (verdict.status, np.mean(x > 0)) == ("ok", pytest.approx(0.5, abs=0.06))


def test_the_likelihood_of_an_autoregression_gives_its_textbook_posterior():
    table = {"maximize": "log_likelihood", "free": {"rho": [0, 1.5]}}
    verdict, (rho,) = drawn({"model": "support.curves:Autoregression", "optimize": table})
    past, present = SERIES[:-1], SERIES[1:]
    exact = stats.norm(past @ present / (past @ past), 0.01 / np.sqrt(past @ past))
    assert (verdict.status, distance(rho, exact.cdf) < 0.06) == ("ok", True)


@pytest.mark.parametrize("kind", ["normal", "lognormal", "beta", "gamma", "inverse_gamma"])
def test_a_prior_has_the_mean_and_sd_that_were_asked_for(kind):
    prior = distribution(kind, 0.7, 0.1)
    assert (prior.mean(), prior.std()) == pytest.approx((0.7, 0.1))


@pytest.mark.parametrize(
    ("value", "edge", "status", "reason"),
    [(1, 9, "not_converged", "x has an R-hat"), (5, 9, "not_met", "square by 10"), (1, -1, "no_equilibrium", "None")],
)
def test_draws_that_cannot_be_trusted_are_called_so(value, edge, status, reason):
    spec = curves_spec({"x": [0, 2]}, {"square": {"value": value, "se": 0.1}}, {"edge": edge})
    verdict, _ = drawn(spec | {"posterior": {"chains": 4, "steps": 20}})
    assert (verdict.status, reason in verdict.reason) == (status, True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"calibrate": {"free": {"x": [0, 1]}, "targets": {"first": 1}}}, "first has no standard error"),
        ({"grid": {"y": [0, 1]}}, "of one economy"),
        ({"posterior": {"priors": {"y": {"mean": 1, "sd": 1}}}}, "y is not free"),
        ({"posterior": {"priors": {"x": {"distribution": "beta", "mean": 0.5, "sd": 1}}}}, "no beta distribution"),
        ({"posterior": {"priors": {"x": {"distribution": "gamma", "mean": 1, "sd": 1}}}}, "no chance"),
        ({"posterior": {"chain": 8}}, "chains"),
    ],
)
def test_a_spec_without_a_posterior_is_refused(store, change, message):
    with pytest.raises(sweep.SpecError, match=message):
        sweep.posterior(curves_spec({"x": [-2, -1]}, LINEAR) | change, store)


@pytest.fixture(scope="module")
def folder(client, tmp_path_factory):
    folder = tmp_path_factory.mktemp("posterior")
    shutil.copy(support.curves.__file__, folder)
    (folder / "spec.toml").write_text(
        f"model = 'curves:Curves'\nparameters = {{ brake = '{folder / 'slow'}' }}\n"
        "[posterior]\nr_hat = 1.1\nchains = 64\n[calibrate]\nfree = { x = [0, 2], y = [-1, 1] }\n"
        "targets = { bowl = { value = 1, se = 0.1 } }"
    )
    sweep.posterior(folder / "spec.toml", folder / "whole.zarr", client, progress=False)
    return folder


def test_a_killed_posterior_resumes_on_other_workers_to_the_same_draws(folder, store):
    arguments = ("posterior", folder / "spec.toml", "--store", store, "--workers", 1)
    (folder / "slow").touch()
    with start(*arguments) as process:
        wait_until(lambda: solved_so_far(store))
        process.kill()
    (folder / "slow").unlink()
    assert sweep.status(store)["fit"] is None
    done = command_here(*arguments)
    assert (done.returncode, "chains have converged" in done.stdout) == (0, True)
    assert sweep.open(store).identical(sweep.open(folder / "whole.zarr"))


def test_the_draws_have_every_moment_and_go_into_plots_tables_and_reports(folder):
    draws = sweep.open(folder / "whole.zarr")
    assert (draws.status, draws.x.dims, draws.sizes["chain"]) == ("ok", ("chain", "draw"), 64)
    assert np.array_equal(draws.twice_first, 2 * draws.x + draws.y)
    dots = sweep.plot.pairs(draws, ax=Figure().add_subplot()).child_axes[1].collections[0].get_offsets()
    assert dots[0].tolist() == [draws.x[0, 0], draws.y[0, 0]]
    for name in ("draws.tex", "draws.csv", "draws.nc"):
        sweep.export(draws, folder / name)
    assert f"$x$ & ${float(draws.x.mean()):.2f}$ & ${float(draws.x.std()):.2f}$" in (folder / "draws.tex").read_text()
    assert len((folder / "draws.csv").read_text().splitlines()) == 1 + draws.x.size
    sweep.report(folder / "whole.zarr", folder / "draws.html")
    assert "each pair of parameters" in (folder / "draws.html").read_text(encoding="utf-8")


def test_a_later_spec_carries_the_draws_into_counterfactuals(folder, client, store, monkeypatch):
    monkeypatch.chdir(folder)
    spec = {"model": "curves:Curves", "from_fit": {"store": "whole.zarr", "draws": 20}, "grid": {"y": [0, 1]}}
    ds = sweep.run(spec, store, client, progress=False)
    assert (ds.square.dims, ds.sizes["point"]) == (("point", "y"), 20)
    assert np.isin(ds.x, sweep.open("whole.zarr").x.values).all() and ds.x.std() > 0.1
    assert np.array_equal(ds["twice_first"], 2 * ds.x + ds.y)
    assert sweep.run(json.loads(ds.spec), store, client, progress=False).identical(ds)
