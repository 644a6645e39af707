"""Every solution that the engine gives meets the optimality conditions, checked independently."""

import numpy as np
import pytest

from lassoinf._core.caveats import Caveat
from lassoinf._core.sets import Sets
from lassoinf._engine.homotopy.deletion.batch import OutputOptions
from lassoinf._engine.homotopy.deletion.driver import Driver
from lassoinf._engine.homotopy.deletion.intervals import intervals_down
from lassoinf._engine.homotopy.model import GaussianLasso
from lassoinf._intake.arrays import from_arrays
from lassoinf._runtime.executor import Executor
from lassoinf._runtime.progress import Progress
from tests import designs
from tests.designs import SEEDS
from tests.oracle import Reference

TOLERANCE = 1e-9  # of λ_max
kinds = pytest.mark.parametrize("kind", designs.KINDS)


def both(X, y, **options):
    return GaussianLasso(from_arrays(X, y, **options), Executor()), Reference(X, y, **options)


def problems(kind):
    for seed in SEEDS:
        X, y = designs.small(kind, seed)
        yield seed, *both(X, y, **designs.options(X, seed))


def penalties(model, rng):
    """Above, at and just under λ_max, on knots, between them, and down to 0."""
    shares = np.array([1.5, 1, 1 - 1e-12, 0.6, 0.2, 0.02, 1e-4, 1e-9, 0])
    return [*(model.lam_max * shares), *rng.choice(model.table().lams, 2)]


def singles(model):
    return Sets.singles(np.arange(len(model.problem.y)))


def random_sets(model, rng):
    n = len(model.problem.y)
    return Sets.of([rng.choice(n, rng.integers(1, n - 1), replace=False) for _ in range(6)])


def check_deletions(model, reference, lam, sets, context=""):
    deletions, fitted = (
        model.delete(sets, lam),
        reference.fitted(model.coefficients(np.array([lam])).padded[0]),
    )
    size = np.abs(reference.y).max() + 1e-300
    for number, params in enumerate(deletions.coefficients().padded):
        rows = sets[number]
        assert deletions.undetermined[number] == reference.undetermined(rows), context
        if deletions.undetermined[number]:
            assert np.isnan(params).all(), context
            continue
        assert reference.violation(params, lam, rows) <= TOLERANCE, (context, lam, rows)
        without = reference.fitted(params)
        press = deletions.press[sets.start[number] : sets.start[number + 1]]
        expected = (reference.y + reference.offset - without)[rows]
        assert np.allclose(press, expected, rtol=1e-7, atol=1e-8 * size), (context, lam, rows)
        own_scores = (reference.weights[rows] * press) @ reference.own_effects(rows)
        assert np.allclose(own_scores, 0, atol=1e-8 * size * reference.weights.max()), context
        change = reference.weights @ (without - fitted) ** 2
        assert deletions.change[number] == pytest.approx(change, rel=1e-6, abs=1e-12 * size**2)
    return deletions


@kinds
def test_path_is_optimal(kind):
    for seed, model, reference in problems(kind):
        assert model.lam_max == pytest.approx(reference.lam_max, abs=1e-11), seed
        for lam in [*penalties(model, np.random.default_rng(seed)), *model.table().lams]:
            assert (
                reference.violation(model.coefficients(np.array([lam])).padded[0], lam) <= TOLERANCE
            ), seed


@kinds
def test_single_deletions_are_optimal(kind):
    for seed, model, reference in problems(kind):
        for lam in penalties(model, np.random.default_rng(seed)):
            check_deletions(model, reference, lam, singles(model), seed)


@kinds
def test_set_deletions_are_optimal_in_any_order(kind):
    for seed, model, reference in problems(kind):
        rng = np.random.default_rng(seed)
        for lam in penalties(model, rng):
            sets = random_sets(model, rng)
            first = check_deletions(model, reference, lam, sets, seed)
            turned = Sets.of([sets[number][::-1] for number in range(len(sets))])
            np.testing.assert_array_equal(
                model.delete(turned, lam).coefficients().padded, first.coefficients().padded
            )


@pytest.mark.parametrize("name", [*designs.RESPONSES, "concrete45"])
def test_real_data_from_the_empty_model_to_saturation(name):
    model, reference = both(*designs.bundled(name))
    for share in [1, 0.5, 0.1, 1e-2, 1e-3, 1e-4, 1e-6, 1e-8] + [0] * (name != "concrete45"):
        deletions = model.delete(singles(model), share * model.lam_max)
        for row, params in enumerate(deletions.coefficients().padded):
            assert reference.violation(params, share * model.lam_max, [row]) <= TOLERANCE, (
                share,
                row,
            )


def test_least_squares_on_the_singular_concrete_design():
    # Coefficients reach 4e7 here, so rounding them moves the optimality conditions by about 1e-9.
    model, reference = both(*designs.bundled("concrete45"))
    rows, X = np.arange(0, 1030, 47), np.column_stack([np.ones(1030), reference.centred])
    U = np.linalg.svd(X / np.linalg.norm(X, axis=0), full_matrices=False)[0][:, :44]
    press = (reference.y - U @ (reference.y @ U)) / (1 - (U**2).sum(axis=1))
    np.testing.assert_allclose(model.delete(Sets.singles(rows), 0.0).press, press[rows], atol=1e-5)


@kinds
def test_case_weight_path_equals_a_weighted_refit(kind):
    for seed, model, reference in problems(kind):
        rng, n = np.random.default_rng(seed), len(reference.y)
        for lam in rng.choice(penalties(model, rng), 3):
            rows = rng.choice(n, rng.choice([1, 1, 2, n - 2]), replace=False)
            path = model.down_weight(rows, lam)
            between = (path.omega[1:] + path.omega[:-1]) / 2
            active = set(np.flatnonzero(model.at(lam).coefs))
            for omega in [*path.omega[:-1], *between, 1e-7]:
                violation = reference.violation(path.coefficients(omega).padded, lam, rows, omega)
                assert violation <= TOLERANCE, (seed, lam, rows, omega)
            if lam < 1e-3 * model.lam_max or lam == 0:
                continue
            for top, omega in zip(path.omega, between, strict=False):
                active ^= {column for at, column, _ in path.events if at == top}
                selected = set(np.flatnonzero(path.coefficients(omega).padded[1:] * reference.live))
                assert selected <= active, (seed, lam, rows, omega)
                expected = reference.change(lam, rows, omega)
                assert path.change(omega) == pytest.approx(expected, rel=1e-6, abs=1e-9), seed


@kinds
def test_graph_and_error_curve_equal_deletions_unless_those_are_not_unique(kind):
    compared = total = 0
    for seed, model, reference in problems(kind):
        rng, n = np.random.default_rng(seed), len(reference.y)
        for sets in singles(model), Sets.from_codes(rng.permutation(n) % 4):
            lams = rng.permutation(model.lam_max * np.append(np.geomspace(1.2, 1e-3, 11), 0))
            (grid, caveats), curve = model.changes(sets, lams), model.error_curve(sets)
            for lam, change in zip(lams, grid.T, strict=True):
                deletions = check_deletions(model, reference, lam, sets, seed)
                unique = np.ones(len(sets), dtype=bool)
                if not sets.single:
                    unique[caveats.get(Caveat.NOT_UNIQUE, [])] = False
                expected = deletions.change[unique]
                np.testing.assert_allclose(change[unique], expected, 1e-6, 1e-9, err_msg=str(seed))
                mse, _, warned = curve.evaluate(np.array([lam]))
                if sets.single or Caveat.NOT_UNIQUE not in warned:
                    known, weights = ~np.isnan(deletions.press), reference.weights[sets.rows]
                    expected = np.average(deletions.press[known] ** 2, weights=weights[known])
                    np.testing.assert_allclose(mse, expected, 1e-6, 1e-9, err_msg=str(seed))
                if not sets.single:
                    compared, total = compared + unique.sum(), total + len(sets)
    assert compared > 0.3 * total
    assert compared == total or kind not in ("gaussian", "wide")


@kinds
def test_a_set_without_a_warning_has_the_residuals_of_any_refit(kind):
    for seed, model, reference in problems(kind):
        rng = np.random.default_rng(seed)
        for lam in (model.lam_max or 1.0) * rng.uniform(0.01, 0.9, 3):
            sets = Sets.from_codes(rng.permutation(len(reference.y)) % (2 + seed % 3))
            deletions = model.delete(sets, lam)
            for number in set(np.flatnonzero(sets.sizes > 1)).difference(
                *deletions.caveats.values()
            ):
                press = deletions.press[sets.start[number] : sets.start[number + 1]]
                np.testing.assert_allclose(
                    press, reference.press(lam, sets[number]), 1e-6, 1e-8, err_msg=str(seed)
                )


@kinds
def test_every_knot_of_a_deleted_path_is_optimal_and_so_is_the_way_between(kind):
    inside = 0
    for seed, model, reference in problems(kind):
        n, unit, Q0 = len(reference.y), model.units.y, model.reduced.Q0
        sets = singles(model) if seed % 3 else Sets.from_codes(np.arange(n) % 4)
        with Progress("", 1, False) as progress:
            driver = Driver(model, sets, OutputOptions(knots=True, knot_coefs=True), progress)
            batches = [b for _, some in driver.follow(intervals_down(model, sets)) for b in some]
        assert {k for b in batches for k in b.numbers} == set(np.flatnonzero(~driver.undetermined))
        for batch in batches:
            spans, lams, t, columns, coefs = batch.paths
            for number, (first, last) in zip(batch.numbers, spans, strict=True):
                rows, inside = sets[number], inside + last - first - 2
                for k in np.arange(first, last - 0.9, 0.5):
                    ends = [int(k), int(k + 0.5)]
                    shift = t[ends, : len(rows)].mean(axis=0) @ Q0[rows]
                    places, values = model.units.params(columns, coefs[ends].mean(0)[None], shift)
                    params = np.zeros(len(reference.pen) + 1)
                    np.add.at(params, places, values[0])
                    violation = reference.violation(params, lams[ends].mean() * unit, rows)
                    assert violation <= TOLERANCE, (seed, number, k)
    assert inside > 5 * len(SEEDS)


@kinds
def test_chosen_penalties_beat_a_fine_grid(kind):
    for seed, model, _ in problems(kind):
        curve = model.error_curve()
        lams = np.linspace(0, 2 * model.lam_max, 2001)
        mse = curve.evaluate(lams)[0]
        (least, sparse), (se, _), _ = curve.evaluate(np.array([curve.lam_min, curve.lam_1se]))
        slack = 1e-10 * mse.max()
        assert least <= mse.min() + slack, seed
        assert curve.lam_1se >= curve.lam_min, seed
        assert sparse <= least + se + slack, seed
        beyond = mse[lams > curve.lam_1se]
        assert (beyond > least + se - slack).all() or np.ptp(beyond) <= slack, seed


@pytest.mark.parametrize("kind", ["gaussian", "wide"])
def test_deleted_paths_equal_refits(kind):
    for seed in range(4):
        model, reference = both(*designs.small(kind, seed))
        paths = model.deleted_paths(singles(model).rows, 0.0)
        assert len(paths) == len(reference.y)
        for row, (lams, columns, coefs) in enumerate(paths):
            for lam in model.lam_max * np.array([0.7, 0.1]):
                found = [np.interp(-lam, -lams, column) for column in coefs.T]
                expected = reference.refit(lam, [row])[1:]
                np.testing.assert_allclose(found, expected[columns], atol=1e-8)
                assert not np.delete(expected, columns).any()
