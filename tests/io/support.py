"""Files for the reader's tests."""

import io

import numpy as np
import pandas as pd
import scipy.io

from tests.support import random_symbols


def csv(**columns):
    return pd.DataFrame(columns).to_csv(index=False)


def words(length, seed=0):
    return [("look", "buy", "ask", "leave")[code] for code in random_symbols(seed, 4, length)]


def saved(write):
    file = io.BytesIO()
    write(file)
    return file.getvalue()


def mat(compressed=True, **variables):
    return saved(lambda file: scipy.io.savemat(file, variables, do_compression=compressed))


def cells(*values):
    array = np.empty(len(values), object)
    array[:] = values
    return array
