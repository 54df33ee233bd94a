"""Importing and fitting, from any number of threads, leave the process as they found it."""

import subprocess
import sys

import pytensor

from bayes_masked.numerics.backend.program import quick_graphs


def run(script):
    subprocess.run([sys.executable, "-c", script], check=True)


def test_fits_that_overlap_put_back_pytensors_setting():
    with pytensor.config.change_flags(traceback__limit=5):
        first, second = quick_graphs(), quick_graphs()
        first.__enter__()
        second.__enter__()
        first.__exit__(None, None, None)
        assert pytensor.config.traceback__limit == 0
        second.__exit__(None, None, None)
        assert pytensor.config.traceback__limit == 5


def test_another_thread_gets_the_real_arviz_while_nutpie_is_imported():
    run("""
import sys, threading
got = []
def meanwhile(event, arguments):
    if event == "import" and arguments[0] == "nutpie.compile_stan" and not got:
        got.append(None)
        thread = threading.Thread(target=lambda: got.append(__import__("arviz")))
        thread.start()
        thread.join()
sys.addaudithook(meanwhile)
import bayes_masked.inference.nuts
import arviz
assert got == [None, arviz] and arviz.__file__
""")


def test_concurrent_fits_change_no_setting():
    run("""
import logging, os, sys
from concurrent.futures import ThreadPoolExecutor
import numba, numpy as np, pandas as pd, pytensor, scipy.stats, xarray
import bayes_masked as bm

def settings():
    return (str(pytensor.config), np.geterr(), np.random.get_state()[1].tolist(), dict(os.environ), list(sys.path),
            sys.getrecursionlimit(), list(logging.root.handlers), logging.root.level, pd.get_option("display.width"),
            [finder for finder in sys.meta_path if "bayes_masked" in repr(finder)])

before, data = settings(), bm.datasets.usher()
def fit(number):
    return (bm.find_mle(data) if number % 2 else bm.sample(data, draws=100, seed=1, cores=1)).life(0.1)
with ThreadPoolExecutor(4) as pool:
    lives = list(pool.map(fit, range(8)))
assert all(life.equals(lives[number % 2]) for number, life in enumerate(lives))
assert [(was, now) for was, now in zip(before, settings()) if was != now] == []
""")
