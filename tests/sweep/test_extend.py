"""Widening a sweep in its own store."""

import os
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.commands import command_here, snapshot, solved_so_far, start, toy_spec, wait_until

import sweep

ARRAY = '[output]\narrays = ["multiples"]\n'
OLD = f"{ARRAY}[grid]\nx = [-1, 1, 2]\ny = [0, 10]\n"
WIDER = f"{ARRAY}[grid]\nx = [-1, 1, 1.5, 2]\ny = [0, 10, 15]\n"


@pytest.fixture
def run(client, tmp_path, store):
    return lambda text, **options: sweep.run(toy_spec(tmp_path, text), store, client, progress=False, **options).load()


def results(store):
    return {path: content for path, content in snapshot(store).items() if "_run" not in path.parts}


def beside(store):
    return [path.name for path in store.parent.iterdir() if store.name in path.name]


def test_a_store_keeps_its_points_and_gains_the_others(run, store):
    old, new = run(OLD, extend=True), run(WIDER, extend=True)
    assert new.sel(x=old.x, y=old.y).drop_vars("reused").equals(old)
    assert np.array_equal(new.total[1:], new.x[1:] + new.y)
    assert (int(new.reused.sum()), beside(store)) == (6, [store.name])
    assert run(WIDER).identical(new)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (WIDER.replace("0, 10", "10"), "leaves out 3 points"),
        (WIDER.removeprefix(ARRAY), "holds multiples"),
        (WIDER.replace('"multiples"', "") + "[parameters]\nraises_at = 9", "raises_at is -1.0 there"),
    ],
)
def test_an_extension_that_would_lose_a_result_is_refused(run, store, text, message):
    run(OLD)
    before = snapshot(store)
    with pytest.raises(sweep.StoreError, match=message):
        run(text, extend=True)
    assert (snapshot(store), beside(store)) == (before, [store.name])


def test_a_kill_leaves_the_old_store_whole_and_the_same_command_goes_on(client, store, tmp_path):
    def spec_of(count):
        path = toy_spec(tmp_path, f'[parameters]\nunless = "{gate}"\n[grid]\ny = [0]\nx = {list(range(count))}')
        path.write_text(path.read_text().replace("toy:Toy", "gated:Gated"))
        return path

    shutil.copy(Path(__file__).parents[1] / "support" / "gated.py", tmp_path)
    (gate := tmp_path / "slow").touch()  # so that it cannot finish before a busy disk lets it store some points
    sweep.run(spec_of(2), store, client, progress=False)
    before, spec = results(store), spec_of(400)
    with start("run", spec, "--store", store, "--extend", "--workers", 1) as process:
        wait_until(lambda: solved_so_far(f"{store}.extending") > 2)
        process.kill()
    assert results(store) == before
    gate.unlink()
    done = command_here("run", spec, "--store", store, "--extend", "--scheduler", client.scheduler.address)
    assert (done.returncode, "Resuming" in done.stderr) == (0, True)
    assert sweep.open(store).total.values.tolist() == [list(range(400))]


def test_an_interruption_between_the_two_moves_is_mended_by_the_next_run(run, store, monkeypatch):
    def rename(path, target):
        if path.name.endswith(".extending"):
            raise KeyboardInterrupt
        os.rename(path, target)

    run(OLD)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Path, "rename", rename)
        run(WIDER, extend=True)
    assert not store.exists()
    assert (int(run(WIDER).reused.sum()), beside(store)) == (6, [store.name])
