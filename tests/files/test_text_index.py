"""The cheaper way to an index of labels gives the index that pandas would."""

import pandas as pd
import pytest

from pwexp.files.columns import text_index


@pytest.mark.parametrize("storage", ["python", "pyarrow"])
@pytest.mark.parametrize("labels", [[], ["alpha"], ("participant", "", "Größe", "年齢", "1")])
def test_it_is_the_index_that_pandas_makes(labels, storage):
    if storage == "pyarrow":
        pytest.importorskip("pyarrow")
    with pd.option_context("mode.string_storage", storage):
        pd.testing.assert_index_equal(text_index(labels), pd.Index(labels), exact=True)
