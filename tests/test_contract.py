"""What every method in `METHODS` promises, whatever its rule."""

import inspect
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes, arrays
from promises import assert_coherent, planted, same_groups

from gabriel_kcv import select_k
from gabriel_kcv.selection.methods import METHODS, look_up

pytestmark = [pytest.mark.parametrize("method", METHODS), pytest.mark.filterwarnings("error")]

X, TRUTH = planted()


def test_finds_clear_clusters_and_describes_them(method):
    data = X.copy()
    result = select_k(data, method)
    assert_coherent(result, X)
    assert (result.k, result.method) == (3, method) and same_groups(result.labels, TRUTH)
    assert result.ks[0] == METHODS[method].smallest_k and result.ks[-1] == 10
    assert (result.support is not None) == (METHODS[method].adapter is None or METHODS[method].adapter.random)
    assert (data == X).all() and data.flags.writeable
    assert (pickle.loads(pickle.dumps(result)).scores == result.scores).all()


def test_keeps_to_the_range(method):
    for k_min, k_max in [(3, 3), (4, 6), (2, 12)]:
        result = select_k(X, method, k_min, k_max)
        assert_coherent(result, X)
        assert result.ks.tolist() == list(range(k_min, k_max + 1))


def test_does_not_depend_on_the_number_of_workers(method):
    one, two = (select_k(X, method, k_max=5, n_jobs=n_jobs, n_repeats=2) for n_jobs in (1, 2))
    assert (one.scores == two.scores).all() and (one.labels == two.labels).all() and one.notes == two.notes


@pytest.mark.parametrize(("unit", "origin"), [(1e-200, 0), (1e-9, 0), (1e9, 0), (1e200, 0), (1, 1e9)])
def test_does_not_depend_on_the_unit_or_the_origin(method, unit, origin):
    result = select_k(X * unit + origin, method, k_max=6)
    assert result.k == 3 and same_groups(result.labels, TRUTH) and np.isfinite(result.scores).all()


@pytest.mark.parametrize("unit", [1e-3, 1e3])
def test_nothing_overflows_with_1379_columns(method, unit):
    wide = unit * planted(sizes=(14, 14, 14), columns=1379)[0]
    result = select_k(wide, method, k_max=5)
    assert_coherent(result, wide)
    assert result.k >= 3


def test_handles_missing_cells_or_names_the_choices(method):
    holed = X.copy()
    holed[::5, 2] = holed[7] = np.nan
    if METHODS[method].takes_missing:
        assert np.flatnonzero(select_k(holed, method).labels < 0).tolist() == [7]
    else:
        with pytest.raises(ValueError, match=r'complete rows.*"wold".*"auto".*missing="drop"'):
            select_k(holed, method)
    dropped = select_k(holed, method, missing="drop")
    assert ((dropped.labels == -1) == np.isnan(holed).any(axis=1)).all() and dropped.k == 3


def test_a_bad_option_is_named(method):
    with pytest.raises(ValueError, match="has no option 'colour'"):
        select_k(X, method, colour="red")
    for name, parameter in inspect.signature(look_up(method, {})).parameters.items():
        for value in ("nonsense", -1, np.nan) if parameter.kind is parameter.KEYWORD_ONLY else ():
            with pytest.raises(ValueError, match=name):
                select_k(X, method, **{name: value})


@given(arrays(float, array_shapes(min_dims=2, max_dims=2, max_side=14), elements=st.sampled_from([0, 1, 2.5, -40])))
def test_any_small_table_gets_an_answer_or_a_remedy(method, table):
    try:
        result = select_k(table, method)
    except ValueError as error:
        assert "; " in str(error) and str(error).endswith(".")  # ours name a remedy, and numpy's do not
    else:
        assert_coherent(result, table)
